// One recording: what is shown, and the reviewer's keys, clicks and drags.

import { drawComponents } from "./components.js";
import { $, applyCorrections, clock, element, json, request, showStale } from "./page.js";
import { drawOverview, drawTraces } from "./traces.js";

const CHOICES = {
  gain: [[10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000], (size) => `${size} µV`],
  seconds: [[2, 5, 10, 15, 20, 30, 60], (seconds) => `${seconds} s`],
  highpass: [[0, 0.1, 0.3, 0.5, 1, 1.6, 5], (hz) => (hz ? `${hz} Hz` : "off")],
  lowpass: [[15, 30, 45, 70, 0], (hz) => (hz ? `${hz} Hz` : "off")],
  notch: [[0, 50, 60], (hz) => (hz ? `notch ${hz} Hz` : "no notch")],
};
const SHORTEST_DRAG_PX = 4;

let open = null; // the recording: its code, `state`, `view`, the `window` drawn and the time wanted
let pointer = null; // finds what lies under the pointer in the page that was last drawn
let overviewTime = null;
let drag = null;

const path = (ending = "") => `recordings/${open.code}${ending}`;
const setting = (name) => Number($(name).value);
const rowsOf = (kind) => open.state.rows.filter((row) => row.kind === kind);

function offer(name, value) {
  const [values, wording] = CHOICES[name];
  const all = values.includes(value) ? values : [value, ...values];
  $(name).replaceChildren(...all.map((one) => new Option(wording(one), one, false, one === value)));
}

export async function openViewer(code, listed) {
  const index = listed.findIndex((item) => item.code === code);
  const mine = (open = { code, from: 0, reasons: listed[index]?.reasons ?? [] });
  $("position").textContent = `${index + 1} of ${listed.length}`;
  for (const [id, item] of [["previous", listed[index - 1]], ["next", listed[index + 1]]]) {
    $(id).disabled = !item;
    $(id).onclick = () => (location.hash = item.code);
  }
  $("name").textContent = listed[index]?.name ?? "";
  for (const id of ["facts", "warnings", "rows", "notes"]) $(id).replaceChildren();
  $("loading").textContent = "Reading the recording…";
  $("loading").hidden = false;
  try {
    await refresh();
  } catch (error) {
    if (open === mine) $("loading").textContent = error.message;
  }
}

/** Show the server's `state`, and fetch the signals again if they have been cleaned anew. */
async function refresh(asked = json(path())) {
  const mine = open;
  const state = await asked;
  const isNew = state.version !== mine.state?.version;
  const view = isNew ? await json(`recordings/${mine.code}/view`) : mine.view;
  if (open !== mine) return;
  if (!mine.view) for (const [name, hz] of Object.entries(view.filters)) offer(name, hz);
  Object.assign(mine, { state, view });
  showSidebar();
  if (isNew) await goTo(mine.from);
  else draw();
}

/** Page to a time. While a page is on its way, only the latest wish is remembered. */
async function goTo(from) {
  const mine = open;
  if (!mine.view) return;
  mine.from = Math.max(0, Math.min(from, Math.ceil(mine.view.duration - setting("seconds"))));
  mine.isWanted = true;
  if (mine.isFetching) return;
  mine.isFetching = true;
  try {
    while (mine.isWanted && open === mine) {
      mine.isWanted = false;
      mine.window = await fetchWindow(mine);
      draw();
    }
  } finally {
    mine.isFetching = false;
  }
}

async function fetchWindow({ code, from, view }) {
  const settings = Object.fromEntries(["seconds", "highpass", "lowpass", "notch"].map((name) => [name, setting(name)]));
  const response = await request(`recordings/${code}/window?${new URLSearchParams({ start: from, ...settings })}`);
  const samples = new Float32Array(await response.arrayBuffer());
  const count = view.channels.length;
  const length = samples.length / (2 * count);
  const layer = (first) => Object.fromEntries(
    view.channels.map((name, row) => [name, samples.subarray((first + row) * length, (first + row + 1) * length)]));
  const [start, rate] = ["X-Start", "X-Rate"].map((name) => Number(response.headers.get(name)));
  return { from, seconds: settings.seconds, start, rate, length, original: layer(0), cleaned: layer(count) };
}

/** Why each channel is bad, as it will be once the corrections are applied. */
function badChannels() {
  const bad = { ...open.view.bad };
  for (const name in bad) if (bad[name] === "marked in review") delete bad[name];
  for (const row of rowsOf("channel")) {
    for (const name of row.value.split(" ")) {
      if (row.action === "bad-channel") bad[name] ??= "marked in review";
      else delete bad[name];
    }
  }
  return bad;
}

function shadedSpans() {
  const own = rowsOf("segment").map((row) => ({
    kind: row.action === "bad-segment" ? "marked" : "restored",
    why: `${row.action === "bad-segment" ? "marked bad" : "restored"}${row.pending ? ", not applied" : ""}`,
    start: row.onset_s,
    stop: row.onset_s + row.duration_s,
  }));
  const isOwn = (span) => span.why === "marked in review" &&
    own.some((mark) => mark.start <= span.start + 0.02 && span.stop <= mark.stop + 0.02);
  return [...open.view.spans.filter((span) => !isOwn(span)), ...own, ...(drag?.span ? [drag.span] : [])];
}

function draw() {
  if (!open?.window || $("viewer").hidden) return;
  const display = { show: $("show").value, montage: $("montage").value, gain: setting("gain") };
  const scene = { view: open.view, window: open.window, display, shaded: shadedSpans(), bad: badChannels() };
  $("loading").hidden = true;
  if ($("components").hidden) pointer = drawTraces($("traces"), scene);
  else drawComponents($("components"), scene, isRemoved, toggleComponent);
  overviewTime = drawOverview($("overview"), scene);
  $("traces").ariaLabel = `EEG from ${open.window.from} s`;
}

function showSidebar() {
  const { state, view } = open;
  const items = (texts) => texts.map((words) => element("li", {}, words));
  const usable = view.usable ? `, ${clock(view.usable)} usable` : "";
  $("name").textContent = state.name;
  $("facts").textContent = [state.about, `${clock(view.duration)} at ${view.sfreq} Hz${usable}`, ...state.scores].filter(Boolean).join(" · ");
  const doubts = open.reasons.length && view.has_cleaned ? [`Doubtful: ${open.reasons.join(", ")}.`] : [];
  $("warnings").replaceChildren(...items([...state.warnings, ...doubts]));
  $("rows").replaceChildren(...state.rows.filter((row) => row.kind !== "checked").map(correctionItem));
  if (!$("rows").children.length) $("rows").append(element("li", { className: "hint" }, "None."));
  $("notes").replaceChildren(...items([...cleaningSummary(view), ...view.notes]));
  $("checked").ariaPressed = rowsOf("checked").length > 0;
  $("exclude").ariaPressed = rowsOf("exclude").length > 0;
  $("undo").disabled = !state.can_undo;
  $("apply").disabled = !(state.pending || (view.has_original && !view.has_cleaned));
  showStale(state.stale);
}

function cleaningSummary(view) {
  const seconds = {};
  for (const span of view.spans) {
    const name = span.kind === "left-out" ? `left out: ${span.why}` : span.why;
    seconds[name] = (seconds[name] ?? 0) + span.stop - span.start;
  }
  const lines = Object.entries(seconds).map(([name, total]) => `${total.toFixed(1)} s ${name}.`);
  const removed = view.components.flatMap((component, index) => (component.removed ? [`IC${index}`] : []));
  if (view.components.length) lines.push(`Components removed: ${removed.join(", ") || "none"}.`);
  return lines;
}

function correctionItem(row) {
  const isSegment = row.kind === "segment";
  let what = isSegment ? `${clock(row.onset_s)}, ${row.duration_s.toFixed(1)} s` : row.value;
  if (row.kind === "component" && row.component !== null) what = `IC${row.component}`;
  const jump = isSegment ? { className: "jump", onclick: () => goTo(Math.floor(row.onset_s) - 1) } : {};
  const remarks = [row.pending && "not applied", row.typed && "typed", row.note].filter(Boolean).join(" · ");
  return element(
    "li",
    {},
    element("span", jump, `${row.action} ${what}`, element("small", {}, remarks)),
    !row.typed && element("button", { title: "Remove this correction", onclick: () => change([], [row.key]) }, "×"),
  );
}

async function change(add, remove = []) {
  const note = $("note").value;
  $("error").hidden = true;
  await refresh(json(path("/change"), { add: add.map((row) => ({ ...row, note })), remove }));
  if (add.length) $("note").value = "";
}

/** Reverse a choice: by taking back the page's row that made it, or else with a new row. */
function reverse(rows, opposite) {
  const last = rows.at(-1);
  return last && !last.typed ? change([], [last.key]) : change([opposite]);
}

function toggleChannel(name) {
  if (open.view.bad[name] === "missing") throw new Error(`${name} was not recorded, so it is interpolated.`);
  const rows = rowsOf("channel").filter((row) => row.value.split(" ").includes(name));
  return reverse(rows, { action: badChannels()[name] ? "good-channel" : "bad-channel", value: name });
}

const componentRows = (index) => rowsOf("component").filter((row) => row.component === index);

function isRemoved(index) {
  const last = componentRows(index).at(-1);
  return last ? last.action === "remove-component" : open.view.components[index].proposed;
}

function toggleComponent(index) {
  const action = isRemoved(index) ? "keep-component" : "remove-component";
  const row = { action, value: open.view.components[index].value };
  const own = componentRows(index).filter((one) => !one.typed).map((one) => one.key);
  const isAutomatic = isRemoved(index) !== open.view.components[index].proposed;
  return change(isAutomatic && own.length === componentRows(index).length ? [] : [row], own);
}

function toggleWhole(action) {
  const rows = rowsOf(action);
  if (rows.some((row) => row.typed)) throw new Error("This was typed into the corrections file. Remove its row there.");
  return reverse(rows, { action });
}

function showTab(isComponents) {
  $("components").hidden = !isComponents;
  $("traces").hidden = isComponents;
  $("tab-components").ariaPressed = isComponents;
  $("tab-eeg").ariaPressed = !isComponents;
  draw();
}

function step(name, by, wrap = false) {
  const { length, selectedIndex } = $(name);
  $(name).selectedIndex = wrap ? (selectedIndex + by) % length : Math.min(Math.max(selectedIndex + by, 0), length - 1);
  $(name).dispatchEvent(new Event("change"));
}

function nextShaded() {
  const later = shadedSpans().filter((span) => span.start >= open.from + setting("seconds"));
  if (later.length) goTo(Math.floor(Math.min(...later.map((span) => span.start))) - 1);
}

const KEYS = {
  ArrowRight: (event) => goTo(open.from + (event.shiftKey ? 1 : setting("seconds"))),
  ArrowLeft: (event) => goTo(open.from - (event.shiftKey ? 1 : setting("seconds"))),
  PageDown: () => goTo(open.from + setting("seconds")),
  PageUp: () => goTo(open.from - setting("seconds")),
  Home: () => goTo(0),
  End: () => goTo(Infinity),
  ArrowUp: () => step("gain", -1),
  ArrowDown: () => step("gain", 1),
  "+": () => step("seconds", -1),
  "=": () => step("seconds", -1),
  "-": () => step("seconds", 1),
  m: () => step("montage", 1, true),
  v: () => step("show", 1, true),
  f: nextShaded,
  c: () => $("checked").click(),
  n: () => $("next").click(),
  p: () => $("previous").click(),
};

addEventListener("keydown", (event) => {
  if ($("viewer").hidden || event.altKey) return;
  if (event.target === $("note")) {
    if (["Enter", "Escape"].includes(event.key)) $("note").blur();
    return;
  }
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const action = event.ctrlKey || event.metaKey ? key === "z" && (() => $("undo").click()) : KEYS[key];
  if (!action) return;
  event.preventDefault();
  action(event);
});

$("traces").onpointerdown = (event) => {
  if (!open.window || event.button) return;
  $("note").blur();
  const channel = pointer.channelAt(event.offsetX, event.offsetY);
  if (channel) {
    Promise.resolve(channel).then(toggleChannel);
  } else if (pointer.isOnSignal(event.offsetX)) {
    drag = { x: event.offsetX, time: pointer.timeAt(event.offsetX) };
    $("traces").setPointerCapture(event.pointerId);
  }
};

$("traces").onpointermove = ({ offsetX: x, offsetY: y }) => {
  if (!open.window) return;
  const channel = pointer.channelAt(x, y);
  const time = pointer.timeAt(x, drag?.x);
  const reasons = shadedSpans().filter((span) => span.start <= time && time < span.stop).map((span) => span.why);
  $("traces").style.cursor = channel ? "pointer" : "crosshair";
  $("traces").title = channel ? `${channel}: ${badChannels()[channel] ?? "good"}` : [`${time.toFixed(2)} s`, ...reasons].join(", ");
  if (!drag || (!drag.span && Math.abs(x - drag.x) < SHORTEST_DRAG_PX)) return;
  const kind = $("restore").checked ? "restored" : "marked";
  drag.span = { kind, why: "", start: Math.min(time, drag.time), stop: Math.max(time, drag.time) };
  draw();
};

$("traces").onpointerup = async () => {
  const span = drag?.span;
  drag = null;
  if (!span) return;
  const [onset_s, duration_s] = [span.start, span.stop - span.start].map((seconds) => Number(seconds.toFixed(2)));
  if (duration_s > 0) await change([{ action: $("restore").checked ? "good-segment" : "bad-segment", onset_s, duration_s }]);
  else draw();
};

$("overview").onpointerdown = $("overview").onpointermove = (event) => {
  if (event.buttons === 1 && open.window) goTo(Math.round(overviewTime(event.offsetX) - setting("seconds") / 2));
};

$("apply").onclick = async () => {
  const mine = open;
  $("apply").disabled = true;
  try {
    await applyCorrections([mine.code]);
  } finally {
    mine.state.version = null; // a lost signal comes back under the same key
    if (open === mine) await refresh();
  }
};

$("undo").onclick = () => refresh(json(path("/undo"), {}));
$("checked").onclick = async () => open.state && toggleWhole("checked");
$("exclude").onclick = async () => open.state && toggleWhole("exclude");
$("tab-eeg").onclick = () => showTab(false);
$("tab-components").onclick = () => showTab(true);
offer("gain", 70);
offer("seconds", 10);
for (const select of document.querySelectorAll("header select")) {
  select.onchange = () => {
    select.blur(); // so that the arrow keys page again
    if (["show", "montage", "gain"].includes(select.id)) draw();
    else goTo(open.from);
  };
}
addEventListener("resize", draw);
// Another tab, or an editor, may have changed the corrections meanwhile.
addEventListener("focus", () => open?.state && !$("viewer").hidden && refresh());
