import { defineKind } from "#davit/kind";
import * as hostPaths from "davit:plugin/host-paths@0.1.1";
import * as payloads from "davit:plugin/payloads@0.1.1";

const PLAIN = { render: false, public: false, durable: false };

/**
 * Its state is the path that was written.
 * @type {import("#davit/kind").Kind<{ path: string, text: string }, string>}
 */
const plugin = {
  deploy({ value: { path, text } }, written) {
    if (written !== undefined && written !== path) hostPaths.remove(written);
    using content = payloads.fromBytes(new TextEncoder().encode(text));
    hostPaths.place(content, path, PLAIN);
    return { outputs: [{ name: "path", value: path }], state: path };
  },

  remove(_, written) {
    if (written !== undefined) hostPaths.remove(written);
  },
};

export const kind = defineKind(plugin);
