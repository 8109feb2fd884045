// The robot's state, what it asks of people, and the open orders.

import { call, orAlert, orderPath } from "./api.js";
import { $, setText, showList } from "./dom.js";
import { by, journey, percent, promise } from "./words.js";

const NEEDS_A_PERSON = ["lost", "held", "asking"];

export function showRobot({ activity, doing, trouble, paused, robot, job_in_doubt, aboard }) {
  setText($("doing"), doing);
  setText($("trouble"), trouble ?? "");
  setText($("battery"), robot.battery === null ? "" : `Battery ${Math.floor(100 * robot.battery)}%`);
  setText($("pause"), paused ? "Resume" : "Pause");
  $("pause").onclick = () => orAlert(call("POST", paused ? "resume" : "pause"));
  $("robot").dataset.tone = NEEDS_A_PERSON.includes(activity) ? "bad" : paused ? "warn" : "";
  const questions = job_in_doubt ? [jobQuestion(job_in_doubt)] : [];
  showList($("questions"), [...questions, ...aboard.map(loadQuestion)]);
}

function jobQuestion({ order, stop, job, at, attempt }) {
  const answer = (done) => () => orAlert(call("POST", `${orderPath(order)}/job`, { done, stop, attempt }));
  return {
    key: `job ${order} ${stop} ${attempt}`,
    tone: "bad",
    title: `Was ${job} done at ${at} for order ${order}?`,
    lines: ["Look at the robot before you answer."],
    buttons: [["Yes, go on", answer(true)], ["No, do it again", answer(false)]],
  };
}

function loadQuestion(status) {
  return {
    key: `load ${status.id}`,
    tone: "warn",
    title: `The load of order ${status.id} is still on the robot`,
    lines: [status.reason],
    buttons: [["I took it off", () => orAlert(call("POST", `${orderPath(status.id)}/unloaded`))]],
  };
}

export function showQueue({ queue, now }) {
  $("no-orders").hidden = queue.length > 0;
  showList($("queue"), queue.map((status) => queued(status, now)));
}

function queued(status, now) {
  const stage = status.aboard ? "On board" : status.state === "under_way" ? "Under way" : "Waiting";
  const estimate = status.estimate === null ? "No estimate" : `Expected about ${by(status, status.estimate, now)}`;
  const chance = status.risk === "at_risk" ? `; now only ${percent(status.chance)} sure to be on time` : "";
  return {
    key: status.id,
    tone: { at_risk: "warn", late: "bad" }[status.risk],
    title: journey(status),
    badge: { at_risk: "At risk", late: "Late" }[status.risk] ?? stage,
    lines: [`Order ${status.id}, ${promise(status, now)}`, estimate + chance, status.reason],
    buttons: [["Cancel", () => cancel(status)]],
  };
}

function cancel(status) {
  const load = status.aboard ? " Its load is on board, and will still be delivered." : "";
  if (confirm(`Cancel order ${status.id}, ${journey(status)}?${load}`)) {
    orAlert(call("DELETE", orderPath(status.id)));
  }
}
