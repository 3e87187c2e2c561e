// Plays a recorded watch. It stands in for the server, and live.js shows each state as ever.
"use strict";

const LONGEST_PAUSE_S = 1;  // old states lie far apart, and the watch may have been off for days
const LISTED_EVENTS = 100;
const slider = document.getElementById("slider");
let recording = null;
let timer = null;

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

/** The points of a link's chart, up to the state that is shown. */
function recordedHistory(index, spanS) {
  return recording.states.filter(past => past.time_s <= state.time_s && past.time_s > state.time_s - spanS)
    .map(({ time_s, links }) => {
      const [low_ms, high_ms] = links[index].ci95_ms ?? [null, null];
      return { ...links[index], time_s, low_ms, high_ms };
    });
}

/** The number of the first state that shows an event. */
function stateOf(event) {
  return Math.min(d3.bisector(each => each.time_s).left(recording.states, event.time_s), slider.max);
}

function seek(index) {
  const shown = recording.states[slider.value = index];
  state = { ...shown, events: recording.events.filter(event => event.time_s <= shown.time_s).slice(-LISTED_EVENTS) };
  const endS = recording.states.at(-1).time_s;
  const moment = (endS < 3600 ? `${minutes(state.time_s)} of ${minutes(endS)} · ` : "") + dateOf(state);
  d3.select("#moment").text(moment);
  slider.setAttribute("aria-valuetext", moment);
  state.ended = Boolean(pageData.score) && shown === recording.states.at(-1);
  state.score = pageData.score;
  d3.select("#score").property("hidden", !state.ended);
  show();
}

function setPlaying(playing) {
  clearTimeout(timer);
  const index = +slider.value, next = playing && recording.states[index + 1];
  d3.select("#play").text(next ? "Pause" : "Play");
  timer = next ? setTimeout(() => { seek(index + 1); setPlaying(true); },
    1000 * Math.min(next.time_s - state.time_s, LONGEST_PAUSE_S) / d3.select("#speed").property("value")) : null;
}

function goTo(index) {
  seek(index);
  setPlaying(timer !== null);
}

async function start() {
  recording = await unpack(pageData.recording);
  slider.max = recording.states.length - 1;
  d3.select("#marks").selectAll("button").data(recording.events.filter(event => event.kind !== "paths")).join("button")
    .attr("class", event => event.kind).style("left", event => `${100 * stateOf(event) / slider.max}%`)
    .attr("title", event => `${timeOf(event)} ${event.kind}: ${event.text}`)
    .on("click", event => goTo(stateOf(event)));
  d3.select("#events").on("click", () => {
    const row = d3.event.target.closest("li");
    if (row) goTo(stateOf(d3.select(row).datum()));
  });
  slider.addEventListener("input", () => goTo(+slider.value));
  d3.select("#play").property("disabled", false).on("click", () => {
    if (slider.value === slider.max) seek(0);
    setPlaying(timer === null);
  });
  // Open at the first state with estimates, since those before it show an empty map.
  seek(Math.max(recording.states.findIndex(each => each.phase === "watching"), 0));
}

start().catch(error => announce("", "This browser cannot play the recording", error.message));
