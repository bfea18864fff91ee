// node build.js WORLD.wit PLUGIN.wasm: bundles plugin.js, and joins it to an engine.

import { readFile, writeFile } from "node:fs/promises";
import { argv, exit } from "node:process";
import { componentize } from "@bytecodealliance/componentize-js";
import { build } from "rolldown";
import { versionsOf } from "./versions.js";

const [world, output] = argv.slice(2);
const bundle = `${output}.js`;
const witWorld = await readFile(world, "utf8");
const { current, earlier } = versionsOf(witWorld);
const requestsNetwork = witWorld.includes("import davit:plugin/network@");

/**
 * Leaves an import of the host's interfaces out of the bundle, and gives it the version that the world has.
 * @param {string} id
 */
function resolveInterface(id) {
  if (!id.startsWith("davit:plugin/")) return null;
  const [name, version] = id.split("@");
  return { id: earlier.includes(version) ? `${name}@${current}` : id, external: true };
}

try {
  await build({
    input: "plugin.js",
    plugins: [{ name: "davit", resolveId: resolveInterface }],
    // The engine does not know `using`.
    transform: { target: "es2024" },
    output: { file: bundle, codeSplitting: false },
    // It would only warn, and the engine's own complaint says less.
    onLog: (level, log, pass) => pass(log.code === "UNRESOLVED_IMPORT" ? "error" : level, log),
  });
  const { component } = await componentize({
    sourcePath: bundle,
    // @ts-expect-error Its types lack this option. `witPath` fails on Node.js 20.
    witWorld,
    // `fetch` imports wasi:http, which only a plugin that requests `network` may do.
    disableFeatures: requestsNetwork ? ["fetch-event"] : ["http", "fetch-event"],
  });
  await writeFile(output, component);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  exit(1);
}
