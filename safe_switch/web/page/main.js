// Polls the overview and shows it. Without an answer, the page says so and takes no input.

import { call, Refusal } from "./api.js";
import { $, setText } from "./dom.js";
import { drawFloors, showOnFloors } from "./floors.js";
import { setUpForm } from "./form.js";
import { showQueue, showRobot } from "./queue.js";
import { showRecord } from "./record.js";
import { clockTime } from "./words.js";

const PERIOD = 500; // milliseconds
const main = document.querySelector("main");
let connected = false;
let drawn, lastHeard;

// A server that was restarted may have another scenario.
async function loadBuilding() {
  const building = await call("GET", "building");
  if (JSON.stringify(building) === drawn) return;
  drawn = JSON.stringify(building);
  const speed = building.speed_up === 1 ? "" : ` at ${building.speed_up}× speed`;
  setText($("site"), building.name);
  setText($("simulated"), building.speed_up ? `Simulation${speed}` : "");
  drawFloors(building);
  setUpForm(building);
}

async function update() {
  const overview = await call("GET", "overview");
  if (!connected) await loadBuilding();
  showConnection(null);
  lastHeard = clockTime(overview.now, overview.now, true);
  setText($("clock"), lastHeard);
  showRobot(overview);
  showQueue(overview);
  showOnFloors(overview);
  showRecord(overview);
}

function showConnection(refusal) {
  const locked = refusal?.status === 401;
  connected = !refusal;
  main.hidden = locked || !drawn;
  main.inert = !connected;
  $("sign-in").hidden = !locked;
  $("connection").hidden = connected || locked;
  if (locked && localStorage.getItem("token")) {
    localStorage.removeItem("token");
    setText($("token-advice"), "That token is wrong. Ask the person who runs the robot for it.");
  }
  const age = lastHeard ? `What you see is from ${lastHeard}, and the robot may still be moving.` : "";
  setText($("connection"), refusal ? `Connection lost. ${refusal.message} ${age} Trying again…` : "");
}

let token = null; // as typed. It is stored between polls, so that no earlier refusal removes it
$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  token = $("token").value.trim().replace(/[^!-~]/g, "?");
  $("token").value = "";
};

for (;;) {
  if (token) localStorage.setItem("token", token);
  token = null;
  try {
    await update();
  } catch (error) {
    showConnection(error instanceof Refusal ? error : new Refusal(0, `the page has failed: ${error}`));
  }
  await new Promise((resolve) => setTimeout(resolve, PERIOD));
}
