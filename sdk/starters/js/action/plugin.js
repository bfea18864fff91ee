import { Failure } from "#davit";
import { defineAction } from "#davit/action";
import * as variables from "davit:plugin/variables@0.1.1";

/** @type {import("#davit/action").Action<{ address: string }>} */
const plugin = {
  run({ value }) {
    const address = variables.render(value.address);
    const [, host, port] = /^(.*):(\d+)$/.exec(address) ?? [];
    if (port === undefined || Number(port) > 65535) {
      throw new Failure(`${address} has no port`, { hint: "write HOST:PORT" });
    }
    return [
      { name: "host", value: host },
      { name: "port", value: Number(port) },
    ];
  },
};

export const runner = defineAction(plugin);
