// The body in three dimensions: bones, markers and worn sensors, painted from the back to the front.

import { COLOUR, SIDE_COLOUR, fill, stroke, write } from "./plot.js";

export const USE = { used: 0, hidden: 1, rejected: 2, relabelled: 3 };
const TRUNK = "#7d8a97";
const FLOOR_M = 0.75;
const TILE_M = 0.25;
const MOST_LABELS = 6;
// Radii in metres, by the point's name without its side.
const RADIUS = { hip: 0.036, knee: 0.028, ankle: 0.02, heel: 0.014, toe: 0.012, shoulder: 0.026, elbow: 0.02, head: 0.07 };
const WORN_BETWEEN = {
  thigh: ["hip", "knee"],
  shank: ["knee", "ankle"],
  foot: ["ankle", "toe"],
  upper_arm: ["shoulder", "elbow"],
  forearm: ["elbow", "wrist"],
  pelvis: ["pelvis", "pelvis"],
};

const isPoint = (point) => point?.every(Number.isFinite);
const finder = (pose) => (name) => pose.points[pose.point_names.indexOf(name)];
const split = (name) => name.match(/^(.*?)(?:_([lr]))?$/s).slice(1);

export function followPose(camera, pose) {
  if (pose.points.length && pose.points.every(isPoint)) camera.follow(pose.points, finder(pose));
}

export function drawSkeleton(pen, width, height, subject, camera) {
  const { pose } = subject;
  if (!pose || !camera.centre || !pose.points.every(isPoint)) return;
  const project = camera.projection(width, height);
  drawFloor(pen, project, camera, pose);
  const parts = [...bones(pen, project, pose), ...markers(pen, project, pose), ...sensors(pen, project, subject)];
  for (const { paint } of parts.sort((one, other) => other.depth - one.depth)) paint();
}

/** Tiles fixed in the room, which slide by as the person walks, and the body's shadow. */
function drawFloor(pen, project, camera, pose) {
  const [x, y] = camera.centre;
  const onFloor = (east, north) => {
    const point = project([east, north, camera.floor - 0.02]);
    return [point.x, point.y];
  };
  const turns = Array.from({ length: 48 }, (_, index) => (index * Math.PI) / 24);
  fill(pen, turns.map((turn) => onFloor(x + FLOOR_M * Math.cos(turn), y + FLOOR_M * Math.sin(turn))), COLOUR.grid, 0.7);
  for (const [centre, chord] of [
    [x, (at, half) => [onFloor(at, y - half), onFloor(at, y + half)]],
    [y, (at, half) => [onFloor(x - half, at), onFloor(x + half, at)]],
  ]) {
    for (let tile = Math.ceil((centre - FLOOR_M) / TILE_M), n = 0; n < (2 * FLOOR_M) / TILE_M; n++) {
      const at = (tile + n) * TILE_M;
      stroke(pen, chord(at, Math.sqrt(Math.max(0, FLOOR_M ** 2 - (at - centre) ** 2))), COLOUR.line);
    }
  }
  for (const ends of pose.bones) stroke(pen, ends.map((end) => onFloor(...pose.points[end])), COLOUR.band, 6);
}

function bones(pen, project, pose) {
  const points = pose.points.map((point, index) => {
    const [name, side] = split(pose.point_names[index]);
    const seen = project(point);
    return { ...seen, side, radius: (RADIUS[name] ?? 0.022) * seen.size };
  });
  return pose.bones.map((ends) => {
    const [from, to] = ends.map((end) => points[end]);
    const colour = (from.side === to.side && SIDE_COLOUR[from.side]) || TRUNK;
    return { depth: (from.depth + to.depth) / 2, paint: () => paintBone(pen, from, to, colour) };
  });
}

/** A rod that tapers between its joints. */
function paintBone(pen, from, to, colour) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const [across, down] = [(from.y - to.y) / length, (to.x - from.x) / length];
  const edge = ({ x, y, radius }, sign) => {
    const reach = sign * 0.8 * Math.min(radius, 1.5 * from.radius, 1.5 * to.radius);
    return [x + reach * across, y + reach * down];
  };
  fill(pen, [edge(from, 1), edge(to, 1), edge(to, -1), edge(from, -1)], colour);
  for (const { x, y, radius } of [from, to]) {
    disc(pen, x, y, radius, colour);
    disc(pen, x, y, Math.min(0.42 * radius, 4), "white");
  }
}

function disc(pen, x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

/** Markers in trouble are painted last, and named while they are few. */
function markers(pen, project, pose) {
  const named = pose.marker_use.filter((use) => use !== USE.used).length <= MOST_LABELS;
  return pose.marker_xyz.flatMap((place, index) => {
    if (!isPoint(place)) return [];
    const { x, y, depth } = project(place);
    const use = pose.marker_use[index];
    const paint = () => {
      paintMarker(pen, x, y, use);
      if (use === USE.used || !named) return;
      const label = pose.marker_names[index] + (use === USE.relabelled ? " (relabelled)" : "");
      write(pen, label, x + 9, y, { colour: COLOUR.warning, weight: 600 });
    };
    return [{ depth: use === USE.used ? depth : 0, paint }];
  });
}

function paintMarker(pen, x, y, use) {
  if (use === USE.rejected) {
    for (const [colour, width] of [["white", 5], [COLOUR.warning, 2.5]]) {
      for (const sign of [1, -1]) stroke(pen, [[x - 4, y - 4 * sign], [x + 4, y + 4 * sign]], colour, width);
    }
  } else if (use === USE.hidden) {
    disc(pen, x, y, 5.5, COLOUR.warning);
    disc(pen, x, y, 3.3, "white");
  } else {
    disc(pen, x, y, 4, "white");
    disc(pen, x, y, 3, use === USE.used ? COLOUR.ink : COLOUR.warning);
  }
}

/** A box on each segment that has a sensor of its name. */
function sensors(pen, project, { pose, status }) {
  const troubled = new Set(status?.problems.flatMap((problem) => problem.sensors));
  return Object.entries(status?.sensors ?? {}).flatMap(([name, sensor]) => {
    const [segment, side] = split(sensor.segment ?? name);
    if (!Object.hasOwn(WORN_BETWEEN, segment)) return [];
    const [from, to] = WORN_BETWEEN[segment].map((end) => finder(pose)(side ? `${end}_${side}` : end));
    if (!from || !to) return [];
    const { x, y, depth } = project(from.map((value, axis) => (value + to[axis]) / 2));
    const box = (half) => [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]];
    const paint = () => {
      fill(pen, box(6), "white");
      fill(pen, box(4.5), troubled.has(name) ? COLOUR.outside : COLOUR.ink);
    };
    return [{ depth: depth - 0.06, paint }];
  });
}
