// A plugin imports the host's interfaces by version. The WIT grows only by addition within 0.1.x, so an import of an
// earlier patch version stands for the same interface at the current one.

/**
 * The version of `davit:plugin` in a world's text, and the patch versions before it.
 * @param {string} world
 */
export function versionsOf(world) {
  const found = /^package davit:plugin@(\d+\.\d+)\.(\d+) \{/m.exec(world);
  if (!found) throw new Error("the world does not hold the package davit:plugin");
  const [, series, patch] = found;
  return {
    current: `${series}.${patch}`,
    earlier: Array.from({ length: Number(patch) }, (_, number) => `${series}.${number}`),
  };
}
