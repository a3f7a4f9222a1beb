// From referential channels to the traces of a montage.

const CHAINS = [
  ["Fp1", "F7", "T3", "T5", "O1"],
  ["Fp2", "F8", "T4", "T6", "O2"],
  ["Fp1", "F3", "C3", "P3", "O1"],
  ["Fp2", "F4", "C4", "P4", "O2"],
  ["Fz", "Cz", "Pz"],
];
const GROUPS = [["Fp1", "F7", "T3", "T5"], ["Fp2", "F8", "T4", "T6"], ["F3", "C3", "P3", "O1"], ["F4", "C4", "P4", "O2"], CHAINS[4]];
const GAP = 0.45; // between two chains, in rows

/** The montage's traces, each with the one or two channels that it shows and its `row`. */
export function traceLayout(montage, channels) {
  const present = (chain) => chain.filter((name) => channels.includes(name));
  const pairs = CHAINS.map(present).map((chain) => chain.slice(1).map((name, i) => [chain[i], name]));
  const isBipolar = montage === "banana" && pairs.flat().length;
  const groups = isBipolar ? pairs : GROUPS.map((group) => present(group).map((name) => [name]));
  if (channels.includes("EKG")) groups.push([["EKG"]]);
  const traces = [];
  groups.filter((group) => group.length).forEach((group, index) => {
    for (const names of group) traces.push({ names, row: traces.length + GAP * index });
  });
  return traces;
}

/**
 * Each trace's samples, from those of each channel. The average is over the `good` channels in
 * the original and the cleaned signal alike, so that the two differ only by cleaning.
 */
export function derive(traces, samples, montage, good) {
  let average = null;
  if (montage === "average" && good.length > 1) {
    average = new Float32Array(samples[good[0]].length);
    for (const name of good) samples[name].forEach((value, i) => (average[i] += value / good.length));
  }
  return traces.map(({ names: [first, second] }) => {
    const own = samples[first];
    if (first === "EKG") {
      const peak = own.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-9);
      return own.map((value) => (40 * value) / peak); // it would cover the EEG at its true size
    }
    const reference = second ? samples[second] : average;
    return reference ? own.map((value, i) => value - reference[i]) : own;
  });
}
