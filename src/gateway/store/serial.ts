/**
 * A record's serial number: its time in milliseconds × 1024, plus a count, plus its shard in the low four bits.
 * So an id leads to its shard, and lists from all shards merge newest first under one cursor.
 */

const STEP = 16;

/** No record made at `time` or later has a lower serial. */
export function firstSerialAt(time: number): number {
  return time * 1024;
}

export function timeOfSerial(serial: number): number {
  return Math.floor(serial / 1024);
}

export function nextSerial(previous: number, shard: number, now: number): number {
  return Math.max(firstSerialAt(now) + shard, previous + STEP);
}

export function shardOfSerial(serial: number): number {
  return serial % STEP;
}

/** The random end keeps ids apart across accounts and deployments, where serials can meet. */
export function newId(prefix: "call" | "evt", serial: number): string {
  return `${prefix}_${serial.toString(16).padStart(14, "0")}${crypto.randomUUID().slice(-12)}`;
}

export function serialOf(id: string): number | undefined {
  const hex = /^(?:call|evt)_([0-9a-f]{14})[0-9a-f]{12}$/.exec(id)?.[1];
  return hex === undefined ? undefined : Number.parseInt(hex, 16);
}

/** A stretch of one shard's records, newest first. */
export interface Page<State> {
  readonly states: readonly State[];
  /** Only serials below this one. */
  readonly before: number;
  readonly limit: number;
}
