// What the canvases share: colours, a sharp surface, and panels with axes.

import { capital, fixed } from "./dom.js";

const style = getComputedStyle(document.documentElement);
const NAMES = ["left", "right", "ink", "muted", "line", "grid", "band", "outside", "warning", "good"];
export const COLOUR = Object.fromEntries(NAMES.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
export const SIDE_COLOUR = { l: COLOUR.left, r: COLOUR.right };
export const SIDES = ["l", "r"];

const USUAL_FLEXION = { hip: [-20, 40], knee: [0, 70], ankle: [-20, 20] };

export function angleName(joint, plane) {
  if (plane === "rotation") return `${capital(joint)} internal rotation`;
  return `${capital(joint)} ${joint === "ankle" && plane === "flexion" ? "dorsiflexion" : plane}`;
}

/** A canvas that `draw(pen, width, height)` paints in CSS pixels, at most once a screen frame. */
export class Surface {
  #due = false;

  constructor(canvas, draw) {
    this.canvas = canvas;
    this.draw = draw;
    new ResizeObserver(([{ contentRect }]) => {
      this.size = [contentRect.width, contentRect.height];
      this.redraw();
    }).observe(canvas);
  }

  redraw() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      if (this.size?.every((length) => length > 0)) this.#paint(...this.size);
    });
  }

  #paint(width, height) {
    const { canvas } = this;
    const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const pen = canvas.getContext("2d", { alpha: false });
    pen.setTransform(across / width, 0, 0, down / height, 0, 0);
    pen.fillStyle = "white";
    pen.fillRect(0, 0, width, height);
    pen.lineJoin = pen.lineCap = "round";
    pen.textBaseline = "middle";
    this.draw(pen, width, height);
  }
}

function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function stroke(pen, points, colour, width = 1, opacity = 1) {
  trace(pen, points);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  pen.stroke();
  pen.globalAlpha = 1;
}

export function fill(pen, points, colour, opacity = 1) {
  trace(pen, points);
  Object.assign(pen, { fillStyle: colour, globalAlpha: opacity });
  pen.fill();
  pen.globalAlpha = 1;
}

export function write(pen, text, x, y, { colour = COLOUR.muted, align = "left", size = 11, weight = 400 } = {}) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, font: `${weight} ${size}px system-ui, sans-serif` });
  pen.fillText(text, x, y);
}

/** A range in degrees that holds `values` and is never tighter than the usual one, so that noise looks small. */
export function rangeFor(joint, plane, values) {
  let [low, high] = (plane === "flexion" && USUAL_FLEXION[joint]) || [-10, 10];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [10 * Math.floor(low / 10), 10 * Math.ceil(high / 10)];
}

/** A rectangle of a canvas with its data ranges. */
export class Panel {
  constructor(pen, { left, top, right, bottom }, [first, last], [low, high]) {
    Object.assign(this, { pen, left, top, right, bottom, low, high });
    this.x = (value) => left + ((value - first) / (last - first)) * (right - left);
    this.y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  }

  /** Level lines, with their degrees at the left if `labelled`. */
  drawGrid(labelled) {
    const perDegree = (this.bottom - this.top) / (this.high - this.low);
    const step = [5, 10, 20, 30, 50, 100].find((degrees) => degrees * perDegree >= 24) ?? this.high - this.low;
    for (let level = step * Math.ceil(this.low / step); level <= this.high; level += step) {
      const y = Math.round(this.y(level)) + 0.5;
      stroke(this.pen, [[this.left, y], [this.right, y]], level === 0 ? COLOUR.band : COLOUR.grid);
      if (labelled) write(this.pen, `${fixed(level)}°`, this.left - 5, y, { align: "right" });
    }
  }

  drawUpright(value, colour, opacity = 1) {
    const x = Math.round(this.x(value)) + 0.5;
    stroke(this.pen, [[x, this.top], [x, this.bottom]], colour, 1, opacity);
  }

  /** The canvas point of a value, kept within the panel. */
  point(x, y) {
    return [this.x(x), this.y(Math.min(this.high, Math.max(this.low, y)))];
  }
}

/** The box of each of `count` rows of plots, with room for a title above each and an axis below the last. */
export function rows(count, width, height) {
  const each = (height - 22) / count;
  return Array.from({ length: count }, (_, row) => ({
    left: 34,
    right: width - 4,
    top: row * each + 27,
    bottom: (row + 1) * each - 2,
  }));
}

export const TITLE = { colour: COLOUR.ink, size: 12.5, weight: 600 };
