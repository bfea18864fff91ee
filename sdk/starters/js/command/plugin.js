import { defineCommand } from "#davit/command";
import * as stdio from "davit:plugin/stdio@0.1.1";

/** @type {(text: string) => Uint8Array} */
const bytes = (text) => new TextEncoder().encode(text);

/** Yields the lines of standard input as they arrive. */
function* lines() {
  const decoder = new TextDecoder();
  let unfinished = "";
  for (let chunk = stdio.read(65536); chunk.length > 0; chunk = stdio.read(65536)) {
    const [first, ...others] = decoder.decode(chunk, { stream: true }).split("\n");
    unfinished += first;
    for (const next of others) {
      yield unfinished;
      unfinished = next;
    }
  }
  if (unfinished) yield unfinished;
}

export const subcommand = defineCommand({
  run(name, words) {
    if (words.length !== 1) {
      stdio.writeError(bytes(`usage: davit tools ${name} WORD\n`));
      return 2;
    }
    let code = 1;
    for (const line of lines()) {
      if (!line.includes(words[0])) continue;
      stdio.write(bytes(`${line}\n`));
      code = 0;
    }
    return code;
  },
});
