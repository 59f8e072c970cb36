// Joins the connection, the watched subject and the parts of the page.

import { drawAngles } from "./angles.js";
import { Camera } from "./camera.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { byId, element, onChoice, showItems } from "./dom.js";
import { showLink, showWelcome } from "./link.js";
import { showMarkerCounts, showProblems, showSensors } from "./health.js";
import { Surface } from "./plot.js";
import { drawSkeleton, followPose } from "./skeleton.js";
import { drawStrides } from "./strides.js";
import { Subject } from "./subject.js";
import { showMeasures, showMonitor } from "./summary.js";

let service = null; // the server's last word on the service; null without a link to the server
let subject = new Subject(null);
let chosen = new URLSearchParams(location.hash.slice(1)).get("subject"); // by the user, as against by default
let plane = "flexion";

const camera = new Camera();
const skeleton = new Surface(byId("skeleton"), (...canvas) => drawSkeleton(...canvas, subject, camera));
const angles = new Surface(byId("angles"), (...canvas) => drawAngles(...canvas, subject, plane));
const strides = new Surface(byId("strides"), (...canvas) => drawStrides(...canvas, subject, plane));
const connection = new Connection(take, linkLost);
const controls = new Controls((type, fields) => connection.send(type, fields));

function take(kind, fields) {
  if (kind === "service") return takeService(fields);
  if (kind === "refused") return controls.takeRefusal(fields);
  if (kind === "report") return controls.takeReport(fields);
  if (fields.subject !== subject.name) return; // still on its way when the choice changed
  if (kind === "view") {
    if (String(fields.channels) !== String(subject.pose?.channels)) strides.redraw();
    subject.takeView(fields);
    followPose(camera, fields);
    showMarkerCounts(fields);
    skeleton.redraw();
    angles.redraw();
  } else if (kind === "event") {
    subject.takeEvent(fields);
  } else if (kind === "cycle") {
    subject.takeCycle(fields);
    strides.redraw();
  } else if (kind === "status") {
    subject.status = fields;
    show();
  }
}

/** Stay with the watched subject while it is live or was chosen; else turn to one that is live. */
function takeService(fields) {
  const [reconnected, wasLive] = [service === null, isLive()];
  service = fields;
  const named = (name) => service.subjects.find((each) => each.name === name);
  const current = named(subject.name);
  const next = named(chosen) ?? (current?.live ? current : service.subjects.find((each) => each.live)) ?? current;
  const name = (next ?? service.subjects.at(-1))?.name ?? null;
  if (reconnected || name !== subject.name || (isLive() && !wasLive)) watch(name);
  showItems(byId("subject"), service.subjects, ({ name, live }) =>
    element("option", { value: name }, live ? name : `${name} (ended)`),
  );
  byId("subject").value = subject.name;
  show();
}

function watch(name) {
  subject = new Subject(name);
  camera.forget();
  showMarkerCounts(null);
  if (name !== null) connection.send("watch", { subject: name });
  for (const surface of [skeleton, angles, strides]) surface.redraw();
}

function linkLost() {
  service = null;
  controls.linkLost();
  show();
}

function isLive() {
  return Boolean(service?.subjects.some(({ name, live }) => live && name === subject.name));
}

function show() {
  const live = isLive();
  showWelcome(service, subject);
  showLink(service, subject, live);
  showProblems(service, subject, live);
  showSensors(subject.status);
  showMonitor(subject.status?.monitor);
  showMeasures(subject);
  controls.show(subject.status, live);
}

byId("subject").addEventListener("change", ({ target }) => {
  chosen = target.value;
  history.replaceState(null, "", `#${new URLSearchParams({ subject: chosen })}`);
  watch(chosen);
  show();
});
onChoice("planes", (value) => {
  plane = value;
  angles.redraw();
  strides.redraw();
});
onChoice("views", (view) => {
  camera.choose(view);
  skeleton.redraw();
});
byId("skeleton").addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
  if (!buttons) return;
  camera.drag(movementX, movementY);
  skeleton.redraw();
});
setInterval(show, 500); // data goes stale by nothing happening
