// Each robot's driving and stops against time, with a slider that plays them.

import { app, update, watch } from "./app.js";
import { $, fill, html } from "./dom.js";
import { badge, lookOf } from "./marks.js";

const LONGEST_SHOWING = 20; // seconds; a longer plan plays faster
const KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

let playing = 0;

const makespan = () => app.shown.plan.makespan;
const percent = (seconds) => `${(100 * seconds) / makespan()}%`;
const clock = (seconds) => `${Math.floor(Math.round(seconds) / 60)}:${String(Math.round(seconds) % 60).padStart(2, "0")}`;

function lane(name, { drives, stops }) {
  const span = (kind, from, to, text) =>
    html("span", { class: kind, title: text, style: { left: percent(from), width: percent(to - from) } }, text);
  const track = html(
    "div",
    { class: "track", style: lookOf(name).style },
    drives.map(([from, to]) => span("drive", from, to)),
    stops.map((stop) => span("stop", stop.arrive, stop.leave, `${stop.action} ${stop.region}`)),
  );
  return (drives.length || stops.length) > 0 && html("div", { class: "lane" }, badge(name), track);
}

function pause() {
  playing = cancelAnimationFrame(playing);
  $("play").textContent = "Play";
}

function play() {
  const [from, began] = [app.time < makespan() ? app.time : 0, performance.now()];
  const advance = () => {
    const seconds = ((performance.now() - began) / 1000) * Math.max(1, makespan() / LONGEST_SHOWING);
    update({ time: Math.min(makespan(), from + seconds) });
    if (app.time < makespan()) playing = requestAnimationFrame(advance);
    else pause();
  };
  $("play").textContent = "Pause";
  advance();
}

function seek(time) {
  pause();
  update({ time: Math.min(Math.max(time, 0), makespan()) });
}

$("play").onclick = () => (playing ? pause() : play());
$("time").oninput = () => seek($("time").valueAsNumber);
$("time").onkeydown = (event) => {
  if (!KEYS[event.key]) return;
  event.preventDefault();
  seek(app.time + (KEYS[event.key] * makespan()) / 50);
};

watch("tracks", () => {
  pause();
  $("timeline").hidden = !(app.tracks && makespan());
  if ($("timeline").hidden) return;
  $("time").max = makespan();
  fill($("lanes"), [...app.tracks].map((each) => lane(...each)));
});

watch("time", () => {
  if ($("timeline").hidden) return;
  $("time").value = app.time;
  $("clock").value = $("time").ariaValueText = `${clock(app.time)} / ${clock(makespan())}`;
  $("lanes").style.setProperty("--now", percent(app.time));
});
