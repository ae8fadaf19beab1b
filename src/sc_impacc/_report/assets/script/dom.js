// Making elements. Names come from the data and from the reader, so they only ever go in as text.
export const $ = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const count = (n) => n.toLocaleString("en");
export const plural = (n, word) => `${count(n)} ${word}${n === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const dot = (colour) => make("i", { className: "dot", style: `background: ${colour}` });
export const link = (text, onclick, className = "") => make("button", { className: `link ${className}`, onclick }, text);
export const sum = (values) => values.reduce((a, b) => a + b, 0);

export const largest = (items, most) => [...items].sort((a, b) => b.cells - a.cells).slice(0, most);

// A map from each key to its items, in the order in which the keys first come.
export function gathered(items, keyOf) {
  const found = new Map();
  for (const item of items) {
    const key = keyOf(item);
    (found.get(key) ?? found.set(key, []).get(key)).push(item);
  }
  return found;
}

// Each key among some items that have `cells`, with its number of cells, the largest first.
export const partsOf = (items, keyOf) => largest([...gathered(items, keyOf)].map(([key, own]) => ({ key, cells: sum(own.map(({ cells }) => cells)) })));

export function listed(texts, most = 5) {
  const more = texts.length > most ? [`${texts.length - most + 1} more`] : [];
  return new Intl.ListFormat("en-GB").format([...texts.slice(0, most - more.length), ...more]);
}

// The first column is text, and the others are numbers.
export function table(header, rows) {
  const row = (tag, values) => make("tr", {}, ...values.map((value, i) => make(tag, { className: i ? "number" : "" }, value)));
  return make("table", {}, make("thead", {}, row("th", header)), make("tbody", {}, ...rows.map((values) => row("td", values))));
}

// For what is too slow to do after each letter of a name.
export function afterPause(work) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, 300);
  };
}

export function download(blob, name) {
  make("a", { href: URL.createObjectURL(blob), download: name }).click();
}

// A message in the corner, which stays until it is closed. An action is a button's text and effect.
export function say(text, ...actions) {
  const button = ([label, act]) => make("button", { onclick: () => { $("status").replaceChildren(); act?.(); } }, label);
  $("status").replaceChildren(text, ...[...actions, ["Close"]].map(button));
}
