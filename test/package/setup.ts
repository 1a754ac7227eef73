/** Packs a fresh clone once, as the README says, for every test here. */
import { blocksOf, commandsIn, freshClone, startReader } from "./reader.ts";

export default async function setup({ provide }) {
  const { clone, remove } = freshClone();
  const [pack] = commandsIn(blocksOf("README.md", "Run your own")[0]);
  await (await startReader(clone)).run(pack);
  provide("clone", clone);
  return remove;
}
