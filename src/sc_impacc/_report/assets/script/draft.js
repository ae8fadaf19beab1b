// A draft of the names in the browser's storage, so that Back, reload and a crash lose none.
import { on } from "./choice.js";
import { data } from "./data.js";
import { plural, say } from "./dom.js";
import { nameable, rename } from "./names.js";

// An item for each group, so that two tabs do not overwrite each other's names.
const draftKey = (group) => ["sc-impacc", data.identity, data.key, group.parts.map((node) => node.number).join("+"), group.cells].join("/");

// A name that was typed over another than this page came with is older than the page.
function drafted(group) {
  try {
    const { name, over } = JSON.parse(localStorage.getItem(draftKey(group)));
    return over === group.given ? String(name) : group.given;
  } catch {
    return group.given;
  }
}

function keepDraft(group) {
  if (group.name === group.given) localStorage.removeItem(draftKey(group));
  else localStorage.setItem(draftKey(group), JSON.stringify({ name: group.name, over: group.given }));
}

export const draft = { isOnlyInPage: false };

export function startDraft() {
  const restore = () => rename(nameable.map((group) => [group, drafted(group)]).filter(([group, name]) => name !== group.name));
  const undo = restore();
  if (undo.length) {
    const discard = () => { const again = rename(undo); say("The draft was discarded.", ["Undo", () => rename(again)]); };
    say(`Restored ${plural(undo.length, "name")} from this browser's draft.`, ["Discard the draft", discard]);
  }
  on("names", (changed) => {
    try {
      changed.forEach(keepDraft);
    } catch {
      if (!draft.isOnlyInPage) say("This browser keeps no draft. Save your names before you leave the page.");
      draft.isOnlyInPage = true;
    }
  });
  addEventListener("storage", () => draft.isOnlyInPage || restore());
  addEventListener("pageshow", ({ persisted }) => persisted && !draft.isOnlyInPage && restore());
  addEventListener("beforeunload", (event) => draft.isOnlyInPage && event.preventDefault());
}
