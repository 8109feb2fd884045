// Every text goes into the page as a text node, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

// An unchanged text is left alone, or a screen reader would say it again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Rows are kept by key, so that a button under a finger or with the focus survives an update.
// An item is {key, tone, title, badge, lines, buttons: [[label, action]]}.
export function showList(list, items) {
  const wanted = new Set(items.map((item) => item.key));
  for (const row of [...list.children]) if (!wanted.has(row.dataset.key)) row.remove();
  const rows = new Map([...list.children].map((row) => [row.dataset.key, row]));
  items.forEach((item, index) => {
    const row = rows.get(item.key) ?? newRow(item);
    const [title, badge, lines] = row.firstChild.children;
    row.className = item.tone ?? "";
    setText(title, item.title);
    setText(badge, item.badge ?? "");
    setText(lines, (item.lines ?? []).filter(Boolean).join("\n"));
    row.querySelectorAll("button").forEach((button, n) => (button.onclick = item.buttons[n][1]));
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null);
  });
}

function newRow({ key, title, buttons = [] }) {
  const badge = element("span", { className: "badge" });
  const row = element(
    "li",
    {},
    element("div", {}, element("strong"), " ", badge, element("p")),
    ...buttons.map(([label]) => element("button", { ariaLabel: `${label}: ${title}` }, label)),
  );
  row.dataset.key = key;
  return row;
}
