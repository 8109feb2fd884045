// Times and orders in words. Rounding never makes a promise look better than it is.

const MINUTE = 60000;

// In milliseconds, the time so many seconds after an order's receipt.
export const after = (status, seconds) => Date.parse(status.received_at) + 1000 * seconds;

export const roundUp = (time) => Math.ceil(time / MINUTE) * MINUTE;

// Local time, with the weekday unless it is that of `now`.
export function clockTime(time, now = time, seconds = false) {
  const sameDay = new Date(time).toDateString() === new Date(now).toDateString();
  return new Date(time).toLocaleTimeString([], {
    weekday: sameDay ? undefined : "short",
    hour: "numeric",
    minute: "2-digit",
    second: seconds ? "2-digit" : undefined,
  });
}

export const by = (status, seconds, now = after(status, 0)) =>
  clockTime(roundUp(after(status, seconds)), now);

// A product in floating point may fall on either side, so it is rounded and then checked.
export function percent(share) {
  const tenths = Math.round(share * 1000);
  return `${(tenths / 1000 > share ? tenths - 1 : tenths) / 10}%`;
}

export function duration(seconds) {
  const whole = Math.ceil(seconds);
  return whole < 120 ? `${whole} s` : `${Math.ceil(whole / 60)} min`;
}

export const journey = ({ order }) => order.formula ?? order.stops.map((s) => s.at).join(" → ");

export function promise(status, now) {
  const time = by(status, status.deadline, now);
  if (!status.promised) return `due by ${time}, not promised`;
  return `promised by ${time},\u00a0${percent(status.promised)}`;
}

// How an order that has ended, or is late, turned out.
export function result(status) {
  if (status.state === "done") {
    const late = status.finished - status.deadline;
    if (status.on_time) return "Done on time";
    return late > 0 ? `Done ${duration(late)} late` : "Done, with a stop late";
  }
  return { refused: "Refused", failed: "Failed", cancelled: "Cancelled" }[status.state] ?? "Late";
}
