import { defineExtension } from "#davit/extension";
import * as payloads from "davit:plugin/payloads@0.1.1";
import * as workspace from "davit:plugin/workspace@0.1.1";

/** @type {import("#davit/extension").Extension<{ owner: string, target: string }>} */
const plugin = {
  expand({ value: { owner, target } }, component) {
    const notice = new TextEncoder().encode(`${component.name} is maintained by ${owner}\n`);
    using content = payloads.fromBytes(notice);
    const source = workspace.place(content, component.name);
    return [{ ...component, files: [...(component.files ?? []), { source, target }] }];
  },
};

export const expander = defineExtension(plugin);
