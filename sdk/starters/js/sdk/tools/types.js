// node types.js WORLD.wit FOLDER: writes the types of the world's interfaces.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { argv } from "node:process";
import { types } from "@bytecodealliance/jco";
import { versionsOf } from "./versions.js";

const [world, folder] = argv.slice(2);
const { current, earlier } = versionsOf(await readFile(world, "utf8"));
let aliases = "";
for (const [name, text] of Object.entries(await types(world, { guest: true }))) {
  const path = join(folder, name);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, text);

  const declared = /^declare module ['"](davit:plugin\/[a-z0-9-]+)@/m.exec(new TextDecoder().decode(text))?.[1];
  if (!declared) continue;
  for (const version of earlier) {
    aliases += `declare module "${declared}@${version}" {\n  export * from "${declared}@${current}";\n}\n`;
  }
}
await writeFile(join(folder, "earlier-versions.d.ts"), aliases);
