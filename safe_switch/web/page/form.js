// The form. An offer is a clock time, and confirming it never orders a later one unseen.

import { call } from "./api.js";
import { $, element, setText } from "./dom.js";
import { after, clockTime, journey, percent, promise, roundUp } from "./words.js";

const REFRESH = 2000; // milliseconds between quotes
const [from, to, within] = [$("from"), $("to"), $("within")];
let building, timer;
let offer = null; // {time, promised, longest}, as it is shown
let unanswered = null; // an order that was sent, and may or may not have been placed
let turn = 0; // a quote from an earlier turn is dropped

export function setUpForm(described) {
  building = described;
  fillPlaces(from, building.origins);
  fillPlaces(to, building.destinations);
  if (!unanswered) changed();
}

function fillPlaces(select, places) {
  const chosen = select.value;
  const options = building.floors.flatMap(({ name: floor }) => {
    const names = Object.keys(places).filter((name) => building.regions[name][0] === floor);
    const here = names.map((name) => element("option", { value: name }, name));
    return floor && here.length ? element("optgroup", { label: `Floor ${floor}` }, ...here) : here;
  });
  select.replaceChildren(element("option", { value: "" }, "Choose…"), ...options);
  select.value = Object.hasOwn(places, chosen) ? chosen : "";
}

function fillJobs(select, jobs = []) {
  const chosen = select.value;
  select.replaceChildren(...jobs.map((job) => element("option", { value: job }, job)));
  if (jobs.includes(chosen)) select.value = chosen;
  select.parentNode.hidden = jobs.length < 2;
}

function changed() {
  fillJobs($("from-job"), building.origins[from.value]);
  fillJobs($("to-job"), building.destinations[to.value]);
  unanswered = null;
  if (!from.value || !to.value) show("", "Choose two places to see when it can be there.");
  else if (from.value === to.value) show("", "Choose two different places.");
  else {
    show("", "Asking the robot…");
    refresh();
  }
}

function stops() {
  return [from, to].map((place) => ({ at: place.value, job: $(`${place.id}-job`).value || undefined }));
}

function show(headline, terms, tone = "", button = "") {
  turn += 1;
  clearTimeout(timer);
  setText($("offer"), headline);
  setText($("terms"), terms);
  setText($("confirm"), button || "Confirm");
  $("quote").className = tone;
  $("confirm").disabled = !button;
}

function quote(minutes) {
  return call("POST", "quotes", { stops: stops(), within: minutes ? `${minutes}min` : undefined });
}

async function refresh() {
  const mine = turn;
  try {
    const status = await quote(within.value);
    if (mine === turn) showQuote(status);
  } catch (error) {
    if (mine !== turn) return;
    show("No quote", error.message, "bad");
    timer = setTimeout(refresh, REFRESH);
  }
}

// The robot's seconds that pass in so many of ours.
const robotSeconds = (seconds) => seconds * Math.min(building.speed_up ?? 1, 100);

function showQuote(status, news = "") {
  const asked = within.value && status.state === "quoted";
  const timeToConfirm = Math.max(10, robotSeconds(4));
  const time = roundUp(after(status, asked ? status.deadline : status.earliest + timeToConfirm));
  const shown = clockTime(time, after(status, 0));
  offer = { time, promised: status.promised, longest: asked ? status.deadline : Infinity };
  if (status.state === "refused" && status.earliest === null) {
    show("This cannot be promised", news + status.reason, "bad");
  } else if (status.state === "refused") {
    show("Not that soon", news + status.reason, "warn", `Send it for ${shown}`);
  } else if (status.promised) {
    const terms = `The chance that it arrives by then is at least ${percent(status.promised)}.`;
    show(`By ${shown}, ${percent(status.promised)}`, news + terms, news ? "warn" : "", "Confirm");
  } else {
    offer.time = roundUp(after(status, status.deadline + timeToConfirm));
    show("No promise", news + status.reason, "warn", "Send it with no promise");
  }
  timer = setTimeout(refresh, news ? 2 * REFRESH : REFRESH);
}

// The order that meets the offer; or null, after showing what is on offer instead.
async function orderFor({ time, promised, longest }) {
  const fresh = await quote();
  const left = Math.min(Math.floor((time - after(fresh, 0)) / 1000 - robotSeconds(1)), longest);
  const unpromised = !promised && !fresh.promised && fresh.state === "quoted";
  if (unpromised || (fresh.state === "quoted" && fresh.promised >= promised && fresh.earliest <= left)) {
    return { stops: stops(), within: `${Math.max(left, 1)}s` };
  }
  showQuote(await quote(within.value), "Nothing was sent, since the time has changed. ");
  return null;
}

async function confirm() {
  show($("offer").textContent, "Sending…");
  try {
    if (!unanswered) {
      const order = await orderFor(offer);
      if (!order) return;
      unanswered = { order, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    }
    const status = await call("POST", "orders", unanswered.order, { "Idempotency-Key": unanswered.key });
    unanswered = null;
    if (status.state === "refused") return showQuote(status, "It was not taken. ");
    from.value = to.value = within.value = "";
    show(`Order ${status.id} is placed`, `${journey(status)}, ${promise(status)}.`, "good");
  } catch (error) {
    if (error.status && error.status !== 503) unanswered = null;
    const advice = unanswered ? "It may have been placed. Trying again cannot place it twice." : "";
    show(unanswered ? "No answer" : "Not sent", `${error.message} ${advice}`, "bad", "Try again");
  }
}

$("send").onchange = changed;
$("send").onsubmit = async (event) => {
  event.preventDefault();
  const selects = $("send").querySelectorAll("select");
  selects.forEach((select) => (select.disabled = true));
  await confirm();
  selects.forEach((select) => (select.disabled = false));
  $("quote").focus({ preventScroll: true });
};
