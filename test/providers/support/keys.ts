export { certificate, keyPair } from "../../../src/cli/trigger/samples/keys.ts";
