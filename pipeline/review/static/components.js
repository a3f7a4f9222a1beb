// ICA components: map, spectrum, time course and ICLabel's probabilities.

import { blend, clock, curve, element, freshCanvas, line, picture, text } from "./page.js";

const SIGNS = [[33, 102, 172], [247, 247, 247], [178, 24, 43]];

/** Fill `place` with a row per component. `onToggle` gets the index of one whose button is pressed. */
export function drawComponents(place, { view, window }, isRemoved, onToggle) {
  let words = "Time courses are from the original signal, for the page that is marked below. Each has a scale of its own.";
  if (!view.components.length) words = "ICA did not run on this recording.";
  const scrolled = place.scrollTop;
  const rows = view.components.map((component, index) => componentRow(component, index, isRemoved(index), onToggle));
  place.replaceChildren(element("p", {}, words), ...rows);
  place.scrollTop = scrolled;
  view.components.forEach((component, index) => {
    const [map, spectrum, course] = rows[index].querySelectorAll("canvas");
    drawMap(map, component);
    drawSpectrum(spectrum, component);
    if (view.has_original) drawCourse(course, component, window);
  });
}

function componentRow(component, index, removed, onToggle) {
  const chances = Object.entries(component.probabilities).flatMap(([name, chance]) => [
    element(chance > 0.5 ? "b" : "span", {}, name),
    element("meter", { value: chance }),
    element("span", { className: "number" }, `${Math.round(100 * chance)}%`),
  ]);
  const state = removed ? "removed" : "kept";
  return element(
    "div",
    { className: `component ${state}` },
    element(
      "div",
      {},
      element("b", {}, `IC${index}`),
      ` ${(100 * component.share).toFixed(1)}%`,
      element("small", {}, removed === component.removed ? state : `to be ${state}`),
      element("button", { onclick: () => onToggle(index) }, removed ? "Keep" : "Remove"),
    ),
    element("canvas"),
    element("canvas"),
    element("canvas"),
    element("div", { className: "chances" }, ...chances),
  );
}

function drawMap(canvas, { map, electrodes }) {
  const { context, width, height } = freshCanvas(canvas);
  const [size, radius] = [Math.sqrt(map.length), height / 2 - 5];
  context.translate(width / 2, height / 2 + 3);
  curve(context, 3, (i) => 6 * (i - 1), (i) => -radius - (i === 1 ? 6 : 0), "ink");
  context.beginPath();
  context.arc(0, 0, radius, 0, 2 * Math.PI);
  context.stroke();
  context.clip();
  const image = picture(size, size, (x, y) => blend(SIGNS, (map[y * size + x] + 1) / 2));
  context.drawImage(image, -radius, -radius, 2 * radius, 2 * radius);
  for (const [x, y] of electrodes) context.fillRect(x * radius - 0.75, -y * radius - 0.75, 1.5, 1.5);
}

function drawSpectrum(canvas, { spectrum, highest }) {
  const { context, width, height } = freshCanvas(canvas);
  const [top, range, bottom] = [Math.max(...spectrum), 45, height - 14];
  const x = (hz) => 4 + (hz / highest) * (width - 8);
  for (let hz = 10; hz < highest; hz += 10) {
    line(context, x(hz), 2, x(hz), bottom, "grid");
    text(context, hz + 10 < highest ? hz : `${hz} Hz`, x(hz) - 6, height - 6);
  }
  const y = (i) => 3 + Math.min((top - spectrum[i]) / range, 1) * (bottom - 3);
  curve(context, spectrum.length, (i) => x(((i + 1) * highest) / spectrum.length), y, "ink");
}

function drawCourse(canvas, { unmixing }, window) {
  const { context, width, height } = freshCanvas(canvas);
  const course = new Float32Array(window.length);
  for (const [name, weight] of Object.entries(unmixing)) {
    window.original[name].forEach((value, i) => (course[i] += weight * value));
  }
  // One spike must not flatten the rest.
  const sizes = course.map(Math.abs).sort();
  const peak = Math.max(Math.min(sizes.at(-1), 2.5 * sizes[Math.floor(0.97 * sizes.length)]), 1);
  const x = (time) => ((time - window.from) / window.seconds) * width;
  for (let second = Math.ceil(window.from); second < window.from + window.seconds; second++) {
    line(context, x(second), 2, x(second), height - 14, "grid");
  }
  const half = (height - 16) / 2;
  curve(context, course.length, (i) => x(window.start + i / window.rate), (i) => 2 + half * (1 + course[i] / peak), "ink", 0.8);
  text(context, clock(window.from), 0, height - 6);
  text(context, `±${Math.round(peak)} µV`, width / 2, height - 6, "center");
  text(context, clock(window.from + window.seconds), width, height - 6, "right");
}
