import config from "./gateway.config.ts";
import { createGateway } from "./index.ts";

const gateway = createGateway(config);

export const { Ledger, Inbox, Nonces, Internal } = gateway;
export default { fetch: gateway.fetch };
