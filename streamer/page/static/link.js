// Whether what is shown is current, and how to connect when nothing is.

import { byId, fixed, setText } from "./dom.js";

const STALE_S = 1.5;

/** `service` is null while the page's server cannot be reached. */
export function showLink(service, subject, live) {
  const { status } = subject;
  const age = (performance.now() - (subject.poseAt ?? subject.watchedAt)) / 1000;
  const current = live && subject.poseAt !== null && age < STALE_S;
  const preparing = live && !current && Boolean(status?.waiting_for);

  if (!service) setPill("link", "Reconnecting", "warning");
  else if (!service.up) setPill("link", "No service", "warning");
  else if (subject.name === null) setPill("link", "Ready");
  else if (!live) setPill("link", "Ended");
  else if (current) setPill("link", "Live", "good");
  else if (preparing) setPill("link", status.phase === "lost" ? "Out of view" : "Calibrating");
  else if (age < STALE_S) setPill("link", "Connecting");
  else setPill("link", `No data for ${fixed(age)} s`, "warning");
  document.body.classList.toggle("stale", !current);
  document.body.classList.toggle("offline", !live);

  byId("waiting").hidden = !preparing;
  // The tracker names what it waits for, or says in a whole sentence what is in the way.
  const awaited = status?.waiting_for ?? "";
  setText("waiting", awaited.endsWith(".") ? awaited : `Waiting for ${awaited}.`);

  const recording = Boolean(status?.recording) && !status.recording_problem;
  setPill("recording", recording ? "Recording" : "Not recording", recording ? "good" : "warning");
  Object.assign(byId("recording"), { hidden: !live || !status, title: status?.recording ?? "" });
}

function setPill(id, text, level = "") {
  setText(id, text);
  byId(id).dataset.level = level;
}

export function showWelcome(service, subject) {
  const nobody = subject.name === null;
  for (const part of [document.querySelector("main"), byId("controls"), byId("subject")]) part.hidden = nobody;
  byId("welcome").hidden = !nobody;
  byId("ways").hidden = !service?.up;
  if (!service?.up) {
    setText("welcome-title", "Waiting for the service");
    setText("welcome-text", "This page connects by itself once “gaitstream serve” is running.");
    return;
  }
  const ingest = service.ingest.replace(/\/\/(0\.0\.0\.0|\*):/, `//${location.hostname}:`);
  setText("welcome-title", "Nothing is connected yet");
  setText("welcome-text", "The service is running. A person appears here as soon as their first frame arrives.");
  setText("way-file", `gaitstream replay walk.c3d --to ${ingest}`);
  setText("way-own", `by ZeroMQ to ${ingest}` + (service.mqtt ? `, or by MQTT to ${service.mqtt.url}` : ""));
}
