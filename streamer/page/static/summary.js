// The monitor's verdict, and the measures of the last strides.

import { byId, fixed, setText } from "./dom.js";

export function showMonitor(monitor) {
  const legs = Object.values(monitor?.legs ?? {});
  const phase = monitor?.phase ?? "collecting";
  byId("monitor").dataset.phase = phase;
  byId("monitor-progress").hidden = phase !== "collecting";
  if (phase === "changed") {
    setText("monitor-title", "The gait has changed");
    setText("monitor-text", monitor.change.text.replaceAll(" %", "\u00a0%"));
  } else if (phase === "watching") {
    const strides = Math.max(...legs.map((leg) => leg.baseline));
    setText("monitor-title", "No change found");
    setText("monitor-text", `Each stride is compared with a baseline of ${strides} strides a leg.`);
  } else if (phase === "no_angles") {
    setText("monitor-title", "No joint angles to watch");
    setText("monitor-text", "An angle needs a sensor on both sides of its joint.");
  } else {
    const [value, max] = [Math.max(0, ...legs.map((leg) => leg.strides)), monitor?.baseline_strides ?? 1];
    setText("monitor-title", "Learning the baseline");
    setText(
      "monitor-text",
      value ? `${value} of ${max} strides. Keep walking as usual.` : "Waiting for the first stride.",
    );
    Object.assign(byId("monitor-progress"), { max, value });
  }
}

export function showMeasures(subject) {
  setText("cadence", fixed(subject.measure("cadence_spm")));
  setText("stance-l", fixed(subject.measure("stance_percent", ["l"])));
  setText("stance-r", fixed(subject.measure("stance_percent", ["r"])));

  const symmetry = subject.measure("symmetry_percent");
  const longer = Math.abs(symmetry) < 0.05 ? "equal step times" : `${symmetry > 0 ? "left" : "right"} step slower`;
  setText("symmetry", Number.isFinite(symmetry) ? `${fixed(Math.abs(symmetry), 1)} %` : "–");
  setText("symmetry-text", Number.isFinite(symmetry) ? longer : "of step time");

  const { strides_l: left = 0, strides_r: right = 0, left_out: leftOut = 0 } = subject.status?.counts ?? {};
  setText("stride-count", `${left} left, ${right} right` + (leftOut ? `, ${leftOut} not usable` : ""));
  const newest = subject.strides.l.at(-1) ?? subject.strides.r.at(-1);
  setText("band-name", newest?.score?.against === "norms" ? "Norms" : "Baseline");
}
