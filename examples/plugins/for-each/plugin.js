// Makes one component for each item, named COMPONENT-ITEM, with the item's values in the place of `$(each.KEY)`.

import { Failure } from "#davit";
import { defineExtension } from "#davit/extension";

/** @typedef {{ name: string, [key: string]: string | number | boolean }} Item */

/** @type {(value: any, item: Item) => any} */
function fill(value, item) {
  if (typeof value === "string") {
    return value.replace(/\$\(each\.([\w-]+)\)/g, (_, key) => {
      if (!Object.hasOwn(item, key)) throw new Failure(`the item ${item.name} has no ${key}`);
      return String(item[key]);
    });
  }
  if (Array.isArray(value)) return value.map((it) => fill(it, item));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, it]) => [key, fill(it, item)]));
}

/** @type {import("#davit/extension").Extension<Item[]>} */
const forEach = {
  validate: ({ value: items }) =>
    items.flatMap(({ name }, index) =>
      items.findIndex((it) => it.name === name) < index
        ? [{ pointer: `/${index}/name`, message: `an earlier item is named ${name} too` }]
        : [],
    ),

  expand: ({ value: items }, component) =>
    items.map((item) => ({ ...fill(component, item), name: `${component.name}-${item.name}` })),
};

export const expander = defineExtension(forEach);
