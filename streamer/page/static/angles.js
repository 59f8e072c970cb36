// The scrolling joint angles, with their uncertainty and the foot strikes.

import { fixed } from "./dom.js";
import { COLOUR, Panel, Ranges, SIDE_COLOUR, TITLE, angleName, fill, rows, stroke, write } from "./plot.js";
import { WINDOW_S } from "./subject.js";

const GAP_S = 0.25; // a line is not drawn across a longer one
const POINTS_PER_S = 50; // more cannot be seen
const LINE_PX = 1.8;

const ranges = new Ranges();

export function drawAngles(pen, width, height, subject, plane) {
  const now = subject.samples.at(-1)?.t ?? 0;
  const stretches = unbroken(subject.samples);
  const { joints, sides } = subject;
  rows(joints.length, width, height).forEach((box, row) => {
    const columns = sides
      .map((side) => [side, subject.pose?.channels.indexOf(`${joints[row]}_${side}_${plane}`) ?? -1])
      .filter(([, column]) => column >= 0);
    const values = columns.flatMap(([, column]) => subject.samples.map((sample) => sample.angles[column]));
    const panel = new Panel(pen, box, [now - WINDOW_S, now], ranges.holding(subject, joints[row], plane, values));
    panel.drawGrid(true);
    write(pen, angleName(joints[row], plane), box.left, box.top - 12, TITLE);
    for (const strike of subject.strikes) drawStrike(panel, strike);
    for (const [side, column] of columns) {
      for (const samples of stretches) drawTrace(panel, samples, column, SIDE_COLOUR[side]);
      const newest = subject.samples.at(-1);
      const text = `${side.toUpperCase()} ${fixed(newest.angles[column])}°`;
      write(pen, text, box.right - (side === "l" ? 108 : 50), box.top - 12, { ...TITLE, colour: SIDE_COLOUR[side] });
    }
    if (row === joints.length - 1) drawTimeAxis(panel, now);
  });
}

/** The samples, thinned, in stretches without a gap. Thinning by time keeps the same ones as they scroll. */
function unbroken(samples) {
  const stretches = [];
  let last = -Infinity;
  for (const sample of samples) {
    if (sample.t - last > GAP_S) stretches.push([]);
    if (Math.floor(sample.t * POINTS_PER_S) > Math.floor(last * POINTS_PER_S)) stretches.at(-1).push(sample);
    last = sample.t;
  }
  return stretches;
}

function drawTrace(panel, samples, column, colour) {
  const known = samples.filter((sample) => sample.angles[column] !== null);
  const line = (sds) => known.map(({ t, angles, sd }) => panel.point(t, angles[column] + sds * sd[column]));
  // Painting is most of the page's cost, so a band that the line would cover is left out.
  const visible = known.some(({ sd }) => panel.y(0) - panel.y(2 * sd[column]) > LINE_PX);
  if (visible) fill(panel.pen, [...line(2), ...line(-2).reverse()], colour, 0.13);
  stroke(panel.pen, line(0), colour, LINE_PX);
}

function drawStrike(panel, { t, side }) {
  const [x, y] = [panel.x(t), panel.bottom];
  panel.drawUpright(t, SIDE_COLOUR[side], 0.18);
  fill(
    panel.pen,
    [
      [x, y - 3],
      [x + 4, y + 4],
      [x - 4, y + 4],
    ],
    SIDE_COLOUR[side],
  );
}

function drawTimeAxis(panel, now) {
  const y = panel.bottom + 15;
  write(panel.pen, "now", panel.right, y, { align: "right", colour: COLOUR.ink });
  for (let ago = 1; ago <= WINDOW_S; ago++) write(panel.pen, `−${ago} s`, panel.x(now - ago), y, { align: "center" });
}
