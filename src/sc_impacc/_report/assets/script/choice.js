// Which group is chosen, and telling the parts of the page when that, a name or the grouping changes.
import { root } from "./tree.js";

export const choice = { group: root.group, isEverything: true };
const listeners = { choice: [], names: [], grouping: [] };

export const on = (event, listener) => listeners[event].push(listener);
export const announce = (event, ...details) => listeners[event].forEach((listener) => listener(...details));

// `source` is where she clicked: "tree", "cells", or else somewhere from which both must follow.
export function choose(group, source) {
  Object.assign(choice, { group, isEverything: group === root.group });
  announce("choice", source);
}
