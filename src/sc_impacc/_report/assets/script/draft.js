// A draft of the names in the browser's storage, so that Back, reload and a crash lose none.
import { on } from "./choice.js";
import { data } from "./data.js";
import { plural, say } from "./dom.js";
import { nameable, rename } from "./names.js";
import { clusters } from "./tree.js";

// An item for each node, so that two tabs, or two pages of one result, share their names. Only
// typing writes one. It also has the names that it was typed over: those of a page, or of a file.
const draftKey = (node) => ["sc-impacc", data.identity, data.key, node.number, node.cells].join("/");

function drafted(node) {
  try {
    const { name, over } = JSON.parse(localStorage.getItem(draftKey(node)));
    return { name: String(name), over: [over].flat() };
  } catch {
    return null;
  }
}

export const draft = { isOnlyInPage: false };

// If they have just been saved, the next page may come with these names.
export function keepDraft(changed, areSaved = false) {
  try {
    for (const node of changed) {
      const over = new Set([...(drafted(node)?.over ?? []), node.given, ...(areSaved ? [node.name] : [])]);
      localStorage.setItem(draftKey(node), JSON.stringify({ name: node.name, over: [...over] }));
    }
  } catch {
    if (!draft.isOnlyInPage) say("This browser keeps no draft. Save your names before you leave the page.");
    draft.isOnlyInPage = true;
  }
}

// The drafted names that differ from the page's: those that are later, and those that it cannot place in time.
function differing() {
  const [later, others] = [[], []];
  for (const node of nameable) {
    const { name, over } = drafted(node) ?? {};
    const isRead = node.kind === "part" && !node.name && name === clusters[node.cluster].label; // and merged since
    if (over && name !== node.name && !isRead) (over.includes(node.given) ? later : others).push([node, name]);
  }
  return { later, others: others.filter(([, name]) => name) };
}

export function startDraft() {
  const { later, others } = differing();
  const undo = rename(later, true);
  const discard = () => say("The draft was discarded.", ["Undo", undo()]);
  const texts = [
    later.length && `Restored ${plural(later.length, "name")} from this browser's draft.`,
    others.length && `This page came with other names than ${plural(others.length, "name")} in the draft.`,
  ];
  const actions = [later.length && ["Discard the draft", discard], others.length && ["Use the draft's", () => rename(others)]];
  if (texts.some(Boolean)) say(texts.filter(Boolean).join(" "), ...actions.filter(Boolean));
  const restore = () => draft.isOnlyInPage || rename(differing().later, true);
  on("names", keepDraft);
  addEventListener("storage", restore);
  addEventListener("pageshow", ({ persisted }) => persisted && restore());
  addEventListener("beforeunload", (event) => draft.isOnlyInPage && event.preventDefault());
}
