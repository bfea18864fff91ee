// node types.js WORLD.wit FOLDER: writes the types of the world's interfaces.

import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { argv } from "node:process";
import { types } from "@bytecodealliance/jco";

const [world, folder] = argv.slice(2);
for (const [name, text] of Object.entries(await types(world, { guest: true }))) {
  const path = join(folder, name);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, text);
}
