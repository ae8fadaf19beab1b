// Making elements. Names come from the data and from the reader, so they only ever go in as text.
export const $ = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const count = (n) => n.toLocaleString("en");
export const plural = (n, word) => `${count(n)} ${word}${n === 1 ? "" : "s"}`;
export const dot = (colour) => make("i", { className: "dot", style: `background: ${colour}` });
export const link = (text, onclick, className = "") => make("button", { className: `link ${className}`, onclick }, text);
export const sum = (values) => values.reduce((a, b) => a + b, 0);

export function listed(texts, most = 5) {
  const more = texts.length > most ? [`${texts.length - most + 1} more`] : [];
  return new Intl.ListFormat("en-GB").format([...texts.slice(0, most - more.length), ...more]);
}

// The first column is text, and the others are numbers.
export function table(header, rows) {
  const row = (tag, values) => make("tr", {}, ...values.map((value, i) => make(tag, { className: i ? "number" : "" }, value)));
  return make("table", {}, make("thead", {}, row("th", header)), make("tbody", {}, ...rows.map((values) => row("td", values))));
}

export function download(blob, name) {
  make("a", { href: URL.createObjectURL(blob), download: name }).click();
}

// A message in the corner, which stays until it is closed. An action is a button's text and effect.
export function say(text, ...actions) {
  const button = ([label, act]) => make("button", { onclick: () => { $("status").replaceChildren(); act?.(); } }, label);
  $("status").replaceChildren(text, ...[...actions, ["Close"]].map(button));
}
