// What the page knows of the subject that it watches.

export const WINDOW_S = 6;
const KEPT_STRIDES = 5;
const JOINTS = ["hip", "knee", "ankle", "shoulder", "elbow"];

export class Subject {
  status = null;
  pose = null; // the newest view
  poseAt = null; // when it came, on the browser's clock
  watchedAt = performance.now();
  samples = []; // { t, angles, sd }, in the order of pose.channels
  strikes = [];
  strides = { l: [], r: [] };

  constructor(name) {
    this.name = name;
  }

  takeView(view) {
    const restarted = view.t[0] < this.samples.at(-1)?.t - 1;
    if (restarted) this.strikes = [];
    if (restarted || String(view.channels) !== String(this.pose?.channels)) this.samples = [];
    this.pose = view;
    this.poseAt = performance.now();
    view.t.forEach((t, row) => this.samples.push({ t, angles: view.angles_deg[row], sd: view.sd_deg[row] }));
    const oldest = view.t.at(-1) - WINDOW_S;
    this.samples.splice(
      0,
      this.samples.findIndex((sample) => sample.t >= oldest),
    );
    this.strikes = this.strikes.filter((strike) => strike.t >= oldest);
  }

  takeEvent(event) {
    if (event.kind === "strike") this.strikes.push(event);
  }

  takeCycle(cycle) {
    if (cycle.left_out) return;
    const earlier = this.strides[cycle.side].filter((stride) => stride.t < cycle.t);
    this.strides[cycle.side] = [...earlier, cycle].slice(-KEPT_STRIDES);
  }

  /** The joints to plot, in rows: the legs' if there are any. */
  get joints() {
    return this.#measured(JOINTS, 0).slice(0, 3);
  }

  get sides() {
    return this.#measured(["l", "r"], 1);
  }

  /** Those of `words` that some channel has at this place in its name; all of them while there are none. */
  #measured(words, place) {
    const strides = [...this.strides.l, ...this.strides.r];
    const channels = this.pose?.channels ?? strides.flatMap((stride) => Object.keys(stride.angles_deg));
    const present = words.filter((word) => channels.some((channel) => channel.split("_")[place] === word));
    return present.length ? present : words;
  }

  /** The mean of a stride measure over the last strides; NaN if there are none, or the walk has stopped. */
  measure(name, sides = ["l", "r"]) {
    const oldest = (this.samples.at(-1)?.t ?? -Infinity) - 2 * WINDOW_S;
    const strides = sides.flatMap((side) => this.strides[side]).filter((stride) => stride.t > oldest);
    const values = strides.map((stride) => stride.measures[name]).filter(Number.isFinite);
    return values.reduce((sum, value) => sum + value, 0) / values.length;
  }
}
