// Write davit plugins in JavaScript.
//
// For each world that plugin.json has claims in, plugin.js exports what a module such as `#davit/kind` makes. A call
// may be `async`. The host's interfaces are modules such as `davit:plugin/log@0.1.1`. What they throw fails the call
// with the host's words, unless it is caught.

/** @import { Cause } from "davit:plugin/types@0.1.1" */

/**
 * A claimed key, and its value, which has passed the schema in plugin.json.
 * @template Config
 * @typedef {{ key: string, value: Config }} Block
 */

/**
 * A result that later steps can use. Its value is anything that JSON can hold.
 * @typedef {{ name: string, value: unknown, sensitive?: boolean }} Output
 */

/**
 * Something wrong at a JSON pointer into a block, such as `/0/target`.
 * @typedef {import("davit:plugin/types@0.1.1").Problem} Problem
 */

/**
 * What a call returns, at once or as a promise.
 * @template T
 * @typedef {T | Promise<T>} Awaitable
 */

/** Fails a call. */
export class Failure extends Error {
  /**
   * @param {string} message In lower case, without a final period.
   * @param {{ hint?: string, pointer?: string, cause?: Cause, retryAfterSeconds?: number }} details With `pointer`, a
   *   JSON pointer into the block, davit shows that line of the definition. The last two matter to a backend.
   */
  constructor(message, { hint, pointer, cause = "other", retryAfterSeconds } = {}) {
    super(message);
    this.pointer = pointer;
    this.fault = { cause, failure: { message, hint }, retryAfterSeconds };
  }
}
