// The body in three dimensions: bones, markers and worn sensors, painted from the back to the front.

import { COLOUR, SIDE_COLOUR, fill, stroke, write } from "./plot.js";

export const USE = { used: 0, hidden: 1, rejected: 2, relabelled: 3 };
const TRUNK = "#7d8a97";
const FLESH = "#e1e7ed";
const FLOOR_M = 0.55;
const TILE_M = 0.22;
const HEAD_M = 0.095;
const MOST_LABELS = 6;
// The radii of bone and of flesh in metres, by the point's name without its side.
const RADII = {
  pelvis: [0.014, 0.1],
  back: [0.016, 0.115],
  neck: [0.016, 0.045],
  shoulder: [0.018, 0.05],
  elbow: [0.015, 0.04],
  hip: [0.022, 0.085],
  knee: [0.019, 0.055],
  ankle: [0.015, 0.036],
  heel: [0.009, 0.022],
  toe: [0.009, 0.02],
  toes: [0.009, 0.02],
};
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
const between = (from, to, share) => from.map((value, axis) => value + share * (to[axis] - value));
const split = (name) => name.match(/^(.*?)(?:_([lr]))?$/s).slice(1);

export function followPose(camera, pose) {
  if (pose.points.length && pose.points.every(isPoint)) camera.follow(pose.points, finder(pose));
}

export function drawSkeleton(pen, width, height, subject, camera) {
  const { pose } = subject;
  if (!pose || !camera.centre || !pose.points.every(isPoint)) return;
  const project = camera.projection(width, height);
  drawFloor(pen, project, camera, pose);
  const joints = jointsOf(project, pose);
  drawFlesh(pen, joints, pose);
  drawChestAndHead(pen, project, finder(pose));
  const parts = [...bones(pen, joints, pose), ...markers(pen, project, pose), ...sensors(pen, project, subject)];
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
  fill(
    pen,
    turns.map((turn) => onFloor(x + FLOOR_M * Math.cos(turn), y + FLOOR_M * Math.sin(turn))),
    COLOUR.grid,
    0.5,
  );
  for (const [centre, chord] of [
    [x, (at, half) => [onFloor(at, y - half), onFloor(at, y + half)]],
    [y, (at, half) => [onFloor(x - half, at), onFloor(x + half, at)]],
  ]) {
    for (let tile = Math.ceil((centre - FLOOR_M) / TILE_M), n = 0; n < (2 * FLOOR_M) / TILE_M; n++) {
      const at = (tile + n) * TILE_M;
      stroke(pen, chord(at, Math.sqrt(Math.max(0, FLOOR_M ** 2 - (at - centre) ** 2))), COLOUR.line);
    }
  }
  for (const ends of pose.bones)
    stroke(
      pen,
      ends.map((end) => onFloor(...pose.points[end])),
      COLOUR.line,
      6,
    );
}

function jointsOf(project, pose) {
  return pose.points.map((point, index) => {
    const [name, side] = split(pose.point_names[index]);
    const seen = project(point);
    const [bone, flesh] = (Object.hasOwn(RADII, name) ? RADII[name] : [0.014, 0.03]).map(
      (metres) => metres * seen.size,
    );
    return { ...seen, side, bone, flesh };
  });
}

/** A pale outline of a body, on which the markers sit. */
function drawFlesh(pen, joints, pose) {
  for (const [from, to] of pose.bones) rod(pen, joints[from], joints[to], "flesh", FLESH);
  for (const { x, y, flesh } of joints) disc(pen, x, y, flesh, FLESH);
}

/** A trunk needs both to be read as a person, also where the head is not tracked. */
function drawChestAndHead(pen, project, at) {
  const [back, neck] = [at("back"), at("neck")];
  if (!back || !neck) return;
  const ball = (from, to, share, metres) => {
    const seen = project(between(from, to, share));
    disc(pen, seen.x, seen.y, metres * seen.size, FLESH);
    return { ...seen, flesh: metres * seen.size };
  };
  rod(pen, ball(back, neck, 0, RADII.back[1]), ball(back, neck, 0.7, 0.14), "flesh", FLESH);
  if (at("head_top")) ball(neck, at("head_top"), 0.6, HEAD_M);
  else ball(back, neck, 1.28, HEAD_M);
}

function bones(pen, joints, pose) {
  const rods = pose.bones.map((ends) => {
    const [from, to] = ends.map((end) => joints[end]);
    const colour = (from.side === to.side && SIDE_COLOUR[from.side]) || TRUNK;
    return { depth: (from.depth + to.depth) / 2, paint: () => rod(pen, from, to, "bone", colour) };
  });
  const knobs = joints.map(({ x, y, depth, side, bone }) => {
    const paint = () => {
      disc(pen, x, y, 1.3 * bone, SIDE_COLOUR[side] ?? TRUNK);
      disc(pen, x, y, 0.55 * bone, "white");
    };
    return { depth: depth - 0.1, paint };
  });
  return [...rods, ...knobs];
}

/** A rod that tapers from one joint's `radius` to the other's. */
function rod(pen, from, to, radius, colour) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const [across, down] = [(from.y - to.y) / length, (to.x - from.x) / length];
  const edge = (end, sign) => [end.x + sign * end[radius] * across, end.y + sign * end[radius] * down];
  fill(pen, [edge(from, 1), edge(to, 1), edge(to, -1), edge(from, -1)], colour);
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
      write(pen, label, x + 9, y, { colour: COLOUR.warning, weight: 600, halo: true });
    };
    return [{ depth: use === USE.used ? depth : 0, paint }];
  });
}

function paintMarker(pen, x, y, use) {
  if (use === USE.rejected) {
    for (const [colour, width] of [
      ["white", 5],
      [COLOUR.warning, 2.5],
    ]) {
      for (const sign of [1, -1])
        stroke(
          pen,
          [
            [x - 4, y - 4 * sign],
            [x + 4, y + 4 * sign],
          ],
          colour,
          width,
        );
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
    const { x, y, depth } = project(between(from, to, 0.5));
    const box = (half) => [
      [x - half, y - half],
      [x + half, y - half],
      [x + half, y + half],
      [x - half, y + half],
    ];
    const paint = () => {
      fill(pen, box(6), "white");
      fill(pen, box(4.5), troubled.has(name) ? COLOUR.outside : COLOUR.ink);
    };
    return [{ depth: depth - 0.12, paint }];
  });
}
