// The page of EEG, and the overview strip below it.

import { derive, traceLayout } from "./montage.js";
import { blend, clock, colour, curve, freshCanvas, line, picture, text } from "./page.js";

const LEFT = 76, RIGHT = 8, TOP = 18, BOTTOM = 18, BETWEEN = 14;
const HEAT = [[13, 22, 66], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

/**
 * Draw one page. `scene` has the `view`, the `window` of samples, the `display` settings, the
 * `shaded` spans and the `bad` channels. Returns how to find a time or a channel under the pointer.
 */
export function drawTraces(canvas, scene) {
  const { context, width, height } = freshCanvas(canvas);
  const { view, window, display, bad } = scene;
  const traces = traceLayout(display.montage, view.channels);
  const spacing = (height - TOP - BOTTOM) / (traces.at(-1).row + 1.9);
  const baseline = (trace) => TOP + (trace.row + 0.7) * spacing;
  const good = view.channels.filter((name) => name !== "EKG" && !view.bad[name]);
  const signals = {
    original: derive(traces, window.original, display.montage, good),
    cleaned: derive(traces, window.cleaned, display.montage, good),
  };
  let show = display.show;
  if (!view.has_cleaned) show = "original";
  if (!view.has_original) show = "cleaned";
  const panels = show === "beside" ? ["original", "cleaned"] : [show];
  const panelWidth = (width - LEFT - RIGHT + BETWEEN) / panels.length - BETWEEN;

  panels.forEach((panel, index) => {
    const left = LEFT + index * (panelWidth + BETWEEN);
    const x = (time) => left + ((time - window.from) / window.seconds) * panelWidth;
    drawTimeAxis(context, x, window, height);
    context.save();
    context.beginPath();
    context.rect(left, 0, panelWidth, height - BOTTOM);
    context.clip();
    drawShading(context, x, scene, height);
    traces.forEach((trace, row) => {
      const draw = (values, stroke, thickness) => curve(
        context,
        values.length,
        (i) => x(window.start + i / window.rate),
        (i) => baseline(trace) + (values[i] / display.gain) * spacing, // negative is up
        stroke,
        thickness,
      );
      const ink = trace.names.some((name) => bad[name]) ? "bad" : "ink";
      if (panel === "overlay") draw(signals.original[row], "original", 0.8);
      draw(signals[panel === "original" ? "original" : "cleaned"][row], ink, 0.9);
    });
    context.restore();
    if (panel !== "overlay") label(context, panel, left + panelWidth - 2, 8, "right", "ink");
  });

  const labels = traces.flatMap((trace) => drawNames(context, trace.names, baseline(trace), bad));
  drawCalibration(context, width - RIGHT - 10, height - BOTTOM - 2, display.gain, spacing, panelWidth / window.seconds);
  return {
    timeAt(x, startX = x) {
      const left = LEFT + (startX > LEFT + panelWidth + BETWEEN / 2 ? panelWidth + BETWEEN : 0);
      const share = Math.min(Math.max((x - left) / panelWidth, 0), 1);
      return Math.min(window.from + share * window.seconds, view.duration);
    },
    isOnSignal: (x) => x >= LEFT,
    channelAt: (x, y) => labels.find((at) => x >= at.left && x < at.right && Math.abs(y - at.y) < spacing / 2)?.name,
  };
}

function drawTimeAxis(context, x, { from, seconds }, height) {
  const every = [1, 2, 5, 10].find((step) => x(step) - x(0) >= 44) ?? 20;
  for (let second = Math.ceil(from); second <= from + seconds; second++) {
    const at = Math.round(x(second)) + 0.5;
    line(context, at, TOP, at, height - BOTTOM, "grid");
    if (second % every === 0 && second < from + seconds) text(context, clock(second), at, height - 8, "center");
  }
}

function drawShading(context, x, { view, window, shaded }, height) {
  const end = window.from + window.seconds;
  const visible = shaded.filter((span) => span.stop > window.from && span.start < end);
  const left = (span) => x(Math.max(span.start, window.from));
  for (const span of visible) {
    context.fillStyle = colour(span.kind);
    context.fillRect(left(span), 0, Math.max(x(span.stop) - left(span), 1), height - BOTTOM);
  }
  // Where reasons would collide, a repair gives way. The pointer's tooltip has them all.
  const written = [];
  for (const span of visible.sort((a, b) => (a.kind === "repaired") - (b.kind === "repaired"))) {
    const [from, to] = [left(span) + 3, left(span) + 9 + context.measureText(span.why).width];
    if (written.some((other) => from < other.to && other.from < to)) continue;
    text(context, span.why, from, 9, "left", "ink");
    written.push({ from, to });
  }
  for (const event of view.events.filter(({ time }) => time >= window.from && time < end)) {
    line(context, x(event.time), TOP, x(event.time), height - BOTTOM, "accent");
    label(context, event.text.replaceAll("_", " "), x(event.time) + 3, TOP + 7, "left", "accent");
  }
}

/** Text on a white ground, which stays legible over a trace. */
function label(context, words, x, y, align, fill) {
  const width = context.measureText(words).width;
  context.fillStyle = "#ffffffe0";
  context.fillRect(x - 2 - (align === "right" ? width : 0), y - 7, width + 4, 14);
  text(context, words, x, y, align, fill);
}

/** Each electrode of a pair has a place of its own, so that either can be clicked. */
function drawNames(context, names, y, bad) {
  const middle = LEFT / 2;
  if (names.length > 1) text(context, "–", middle, y, "center");
  const places = names.map((name, index) => {
    context.font = `${bad[name] ? "bold " : ""}12px system-ui, sans-serif`;
    const fill = bad[name] ? "bad" : "ink";
    if (names.length === 1) {
      text(context, name, LEFT - 10, y, "right", fill);
      return { name, y, left: 0, right: LEFT };
    }
    text(context, name, middle + (index ? 6 : -6), y, index ? "left" : "right", fill);
    return { name, y, left: index * middle, right: (index + 1) * middle };
  });
  context.font = "11px system-ui, sans-serif";
  return places.filter(({ name }) => name !== "EKG");
}

function drawCalibration(context, right, bottom, gain, spacing, second) {
  const microvolts = [1000, 500, 200, 100, 50, 20].find((size) => size <= gain) ?? 10;
  const top = bottom - (microvolts / gain) * spacing;
  line(context, right, top, right, bottom, "accent", 2);
  line(context, right - second, bottom, right, bottom, "accent", 2);
  label(context, `−${microvolts} µV, 1 s`, right - 5, bottom - 9, "right", "accent");
}

const spectrograms = new WeakMap();

/** Draw the whole recording, and return the time under the pointer. */
export function drawOverview(canvas, { view, window, shaded }) {
  const { context, width, height } = freshCanvas(canvas);
  const { levels, highest } = view.spectrogram;
  const [top, bottom, inner] = [9, height - 15, width - LEFT - RIGHT];
  const x = (time) => LEFT + (Math.min(time, view.duration) / view.duration) * inner;
  if (!spectrograms.has(view)) {
    const paint = (column, row) => blend(HEAT, levels[column].at(-1 - row) / 255);
    spectrograms.set(view, picture(levels.length, levels[0].length, paint));
  }
  context.drawImage(spectrograms.get(view), LEFT, top, inner, bottom - top);
  for (const hz of [10, 20, 30].filter((hz) => hz < highest)) {
    text(context, `${hz} Hz`, LEFT - 5, bottom - (hz / highest) * (bottom - top), "right");
  }
  for (const span of shaded) {
    context.fillStyle = colour(span.kind).slice(0, 7); // without its transparency
    context.fillRect(x(span.start), 1, Math.max(x(span.stop) - x(span.start), 1.5), top - 2);
  }
  const every = [5, 10, 30, 60, 120, 300, 600, 1800].find((step) => view.duration / step < 15) ?? 3600;
  for (let time = 0; x(time) < width - 24; time += every) text(context, clock(time), x(time), height - 7, "center");
  const size = Math.max(x(window.from + window.seconds) - x(window.from), 3);
  for (const [stroke, thickness] of [["#fff", 4], ["#d62828", 2]]) {
    context.strokeStyle = stroke;
    context.lineWidth = thickness;
    context.strokeRect(x(window.from), top, size, bottom - top);
  }
  return (at) => ((at - LEFT) / inner) * view.duration;
}
