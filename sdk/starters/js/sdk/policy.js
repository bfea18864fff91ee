import { Failure } from "./index.js";
import { failing } from "./wire.js";

/** @import * as wit from "davit:plugin/reviewer@0.1.1" */
/** @import { Awaitable } from "./index.js" */

/**
 * Judges every deploy and plan on the machine where the plugin is installed.
 * @typedef {object} Policy
 * @property {() => Awaitable<wit.Finding[]>} review Reads the deploy from `davit:plugin/proposal`. An exception refuses it.
 */

/** @type {(finding: wit.Finding) => boolean} */
const isFinding = (finding) => ["warn", "refuse"].includes(finding?.severity) && typeof finding.message === "string";

/**
 * Export the result as `reviewer`.
 * @param {Policy} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function definePolicy(plugin) {
  return failing({
    async review() {
      const findings = await plugin.review();
      if (!Array.isArray(findings) || !findings.every(isFinding)) {
        throw new Failure('`review` must return a list of { severity: "warn" or "refuse", message }');
      }
      return findings;
    },
  });
}
