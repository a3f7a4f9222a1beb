// What every part of the page uses: elements, the server, and canvases.

export const $ = (id) => document.getElementById(id);

/** Make an element. Children that are strings become text, never markup. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export function showError(error) {
  $("error").textContent = error.message;
  $("error").hidden = false;
}

/** GET, or POST a body as JSON. Addresses are relative, so they carry the token. */
export async function request(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response;
  try {
    response = await fetch(`api/${path}`, body ? post : {});
  } catch {
    throw new Error("The server does not answer, so this was not done. Start eegdx review again: earlier corrections are kept.");
  }
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const json = async (path, body) => (await request(path, body)).json();

/** Clean some recordings again, and show the progress until that is done. */
export async function applyCorrections(codes) {
  const show = (step) => document.querySelectorAll(".progress").forEach((place) =>
    place.replaceChildren(...(step ? [element("progress"), `${step}…`] : [])));
  try {
    let progress = await json("apply", { codes });
    while (progress.step) {
      show(progress.step);
      await new Promise((resolve) => setTimeout(resolve, 250));
      progress = await json("apply");
    }
    if (progress.error) throw new Error(progress.error);
  } finally {
    show(null);
  }
}

export function showStale(stale) {
  for (const place of document.querySelectorAll(".stale")) {
    place.hidden = !stale;
    if (!stale) continue;
    const commands = stale.commands.map((command) => element("code", {}, command));
    place.replaceChildren(`Results out of date: ${stale.results.join(", ")}. Renew them with:`, ...commands, stale.remark ?? "");
  }
}

const colours = {};
export const colour = (name) => (colours[name] ??= getComputedStyle(document.body).getPropertyValue(`--${name}`));

/** Clear a canvas, and return its context and its size in CSS pixels. */
export function freshCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  context.lineJoin = "round";
  return { context, width, height };
}

export function text(context, words, x, y, align = "left", fill = "faint") {
  context.textAlign = align;
  context.fillStyle = colour(fill);
  context.fillText(words, x, y);
}

/** Join the points that `x(i)` and `y(i)` give, with a gap wherever y is NaN. */
export function curve(context, count, x, y, stroke, width = 1) {
  context.beginPath();
  let drawing = false;
  for (let i = 0; i < count; i++) {
    const height = y(i);
    if (!Number.isNaN(height)) context[drawing ? "lineTo" : "moveTo"](x(i), height);
    drawing = !Number.isNaN(height);
  }
  context.strokeStyle = colour(stroke);
  context.lineWidth = width;
  context.stroke();
}

export function line(context, x0, y0, x1, y1, stroke, width = 1) {
  curve(context, 2, (i) => (i ? x1 : x0), (i) => (i ? y1 : y0), stroke, width);
}

/** A canvas of `width` by `height` pixels, each with the [red, green, blue] of `paint(x, y)`. */
export function picture(width, height, paint) {
  const canvas = element("canvas", { width, height });
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) image.data.set([...paint(x, y), 255], 4 * (y * width + x));
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** The colour at `share`, from 0 to 1, of the way through some [red, green, blue] stops. */
export function blend(stops, share) {
  const place = share * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  return stops[index].map((from, part) => from + (stops[index + 1][part] - from) * (place - index));
}

export function clock(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
