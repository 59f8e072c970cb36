// Whether what is shown is current, and how to connect when nothing is.

import { byId, fixed, setText } from "./dom.js";
import { dateOf } from "./player.js";

const STALE_S = 1.5;

/** `service` is null while the page's server cannot be reached. */
export function showLink(service, subject, live) {
  const { status } = subject;
  const age = (performance.now() - (subject.poseAt ?? subject.watchedAt)) / 1000;
  const current = live && subject.poseAt !== null && age < STALE_S;
  const capturing = live && status?.phase === "capturing";
  const preparing = capturing || (live && !current && Boolean(status?.waiting_for));

  if (!service) setPill("link", "Reconnecting", "warning");
  else if (!service.up) setPill("link", "No service", "warning");
  else if (subject.name === null) setPill("link", "Ready");
  else if (!live) setPill("link", "Ended");
  else if (capturing) setPill("link", "Standing trial");
  else if (current) setPill("link", "Live", "good");
  else if (preparing) setPill("link", status.phase === "lost" ? "Out of view" : "Calibrating");
  else if (age < STALE_S) setPill("link", "Connecting");
  else setPill("link", `No data for ${fixed(age)} s`, "warning");
  document.body.classList.toggle("stale", !current);
  document.body.classList.toggle("offline", !live);

  byId("waiting").hidden = !preparing;
  // The tracker names what it waits for, or says in a whole sentence what is in the way.
  const awaited = status?.waiting_for ?? "";
  Object.assign(byId("captured"), { hidden: !capturing || status.captured === undefined, value: status?.captured ?? 0 });
  setText("waiting-text", awaited.endsWith(".") ? awaited : `Waiting for ${awaited}.`);

  const recording = Boolean(status?.recording) && !status.recording_problem;
  setPill("recording", recording ? "Recording" : "Not recording", recording ? "good" : "warning");
  Object.assign(byId("recording"), { hidden: !live || !status, title: status?.recording ?? "" });
}

/** In place of `showLink` and `showWelcome`, for a finished visit. */
export function showReviewed(review) {
  setPill("link", review.facts?.started ? dateOf(review.facts.started) : "File");
  document.body.classList.remove("stale", "offline");
  for (const id of ["welcome", "recording", "subject", "captured"]) byId(id).hidden = true;
  document.querySelector("main").hidden = false;
  byId("waiting").hidden = Boolean(review.pose || review.problem);
  setText("waiting-text", "Opening the visit. A long one takes a minute.");
}

function setPill(id, text, level = "") {
  setText(id, text);
  byId(id).dataset.level = level;
}

export function showWelcome(service, subject) {
  const nobody = subject.name === null;
  for (const part of [document.querySelector("main"), byId("subject")]) part.hidden = nobody;
  byId("welcome").hidden = !nobody;
  byId("ways").hidden = !service?.up || service.preparing;
  if (!service?.up) {
    setText("welcome-title", "Waiting for the service");
    setText("welcome-text", "This page connects by itself once “gaitstream serve” is running.");
    return;
  }
  if (service.preparing) {
    setText("welcome-title", "Getting ready");
    setText("welcome-text", "The first start on a computer takes a minute or two. This page goes on by itself.");
    return;
  }
  const ingest = service.ingest.replace(/\/\/(0\.0\.0\.0|\*):/, `//${location.hostname}:`);
  setText("welcome-title", "Nothing is connected yet");
  setText("welcome-text", "The service is running. A person appears here as soon as their first frame arrives.");
  setText("way-file", `gaitstream replay walk.c3d --to ${ingest}`);
  setText("way-own", `by ZeroMQ to ${ingest}` + (service.mqtt ? `, or by MQTT to ${service.mqtt.url}` : ""));
}
