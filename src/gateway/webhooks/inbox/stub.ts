import { Shards } from "../../store/shards.ts";
import type { Inbox } from "./inbox.ts";

export const inboxes = new Shards<Inbox>("INBOX");
