// A day's record, which is fetched again when the overview shows that it has changed.

import { call, orAlert } from "./api.js";
import { $, element, setText, showList } from "./dom.js";
import { after, by, clockTime, journey, promise, result } from "./words.js";

const day = $("day");
const query = () => (day.value ? `?day=${day.value}` : "");
let shownFor, shownDay, fetching;

// A planner that is too busy for the record leaves the rest of the page working.
export function showRecord(overview) {
  fetching ??= refresh(overview)
    .then(() => "", (error) => `This is not up to date. ${error.message}`)
    .then((trouble) => {
      setText($("record-trouble"), trouble);
      fetching = null;
    });
}

async function refresh({ today, queue }) {
  const state = JSON.stringify([day.value, today, queue.map((each) => [each.id, each.on_time])]);
  if (state === shownFor) return;
  const todays = await call("GET", "record");
  const record = day.value ? await call("GET", `record${query()}`) : todays;
  [shownFor, shownDay] = [state, record.day];
  showDays(record.days.filter((each) => each !== today.day).reverse());

  const { counts, misses } = record;
  const figure = (name) => element(
    "div",
    { className: name === "missed" && counts.missed ? "bad" : "" },
    element("dt", {}, name),
    element("dd", {}, String(counts[name])),
  );
  $("counts").replaceChildren(...["promised", "kept", "missed", "refused"].map(figure));
  const others = { open: "still open", cancelled: "cancelled", unpromised: "taken with no promise" };
  const words = Object.keys(others).filter((name) => counts[name]).map((name) => `${counts[name]} ${others[name]}`);
  setText($("other-counts"), words.join(", "));
  for (const [name, statuses] of [["misses", misses], ["latest", todays.latest]]) {
    $(`${name}-title`).hidden = !statuses.length;
    showList($(name), statuses.map(ended));
  }
}

function showDays(days) {
  if (day.options.length === days.length + 1) return;
  const chosen = day.value;
  const label = (each) => new Date(`${each}T12:00`).toLocaleDateString([], { dateStyle: "medium" });
  const options = days.map((each) => element("option", { value: each }, label(each)));
  day.replaceChildren(element("option", { value: "" }, "Today"), ...options);
  day.value = days.includes(chosen) ? chosen : "";
}

function ended(status) {
  const terms = status.state === "refused" ? `asked at ${clockTime(after(status, 0))}` : promise(status);
  const done = status.finished === null ? "" : `; done by ${by(status, status.finished)}`;
  return {
    key: `${status.id} ${status.received}`,
    tone: { true: "good", false: "bad" }[status.on_time],
    title: journey(status),
    badge: result(status),
    lines: [`Order ${status.id}, ${terms}${done}`, status.reason],
  };
}

async function download() {
  const href = URL.createObjectURL(await call("GET", `record.csv${query()}`));
  element("a", { href, download: `orders-${shownDay}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

$("csv").onclick = () => orAlert(download());
