// A gateway of any version with a meter on its storage, a clock that can be moved, and a route to both at /__meter.
import worker, * as objects from "../../src/worker.ts";

const meter = { requests: 0, alarmsSet: 0, alarmsRung: 0, rowsRead: 0, rowsWritten: 0, kvGet: 0, kvPut: 0 };

/** By `binding:name`: the objects that have started, when their alarms are due, and whose alarms are running. */
const started = new Set();
const alarms = new Map();
const ringing = new Set();

const WRITES_FULL_TEXT = /^\s*(INSERT|DELETE)[\w ]* search_words\b/;

let aheadMs = 0;
const realNow = Date.now;
Date.now = () => realNow() + aheadMs;

function counted(env) {
  const counting =
    (figure, binding, method) =>
    (...given) => {
      if (figure) meter[figure]++;
      return env[binding][method](...given);
    };
  const namespace = (binding) => ({
    idFromName: counting(undefined, binding, "idFromName"),
    get: counting("requests", binding, "get"),
  });
  return {
    ...env,
    LEDGER: namespace("LEDGER"),
    INBOX: namespace("INBOX"),
    NONCES: namespace("NONCES"),
    EDGE_COPY: { get: counting("kvGet", "EDGE_COPY", "get"), put: counting("kvPut", "EDGE_COPY", "put") },
  };
}

function metered(binding, Base) {
  return class extends Base {
    #unmetered;

    constructor(ctx, env) {
      const { storage } = ctx;
      const name = `${binding}:${ctx.id.name}`;
      const exec = storage.sql.exec.bind(storage.sql);
      const setAlarm = storage.setAlarm.bind(storage);
      // A cursor does not count what a full-text index writes to its own tables. A savepoint makes it write them.
      const changes = () => storage.transactionSync(() => exec("SELECT total_changes() AS n").one().n);
      storage.sql.exec = (...query) => {
        const before = WRITES_FULL_TEXT.test(query[0]) && changes();
        const cursor = exec(...query);
        if (before !== false) meter.rowsWritten += Math.max(changes() - before - cursor.rowsWritten, 0);
        // A cursor's counts are final once it has been read.
        queueMicrotask(() => {
          meter.rowsRead += cursor.rowsRead;
          meter.rowsWritten += cursor.rowsWritten;
        });
        return cursor;
      };
      storage.setAlarm = (time) => {
        meter.alarmsSet++;
        alarms.set(name, time);
        return setAlarm(Math.max(time - aheadMs, 1));
      };
      storage.getAlarm = async () => alarms.get(name) ?? null;
      started.add(name);
      super(ctx, counted(env));
      this.#unmetered = { name, exec, setAlarm };
    }

    async alarm() {
      const { name } = this.#unmetered;
      meter.alarmsRung++;
      alarms.delete(name);
      ringing.add(name);
      await super.alarm();
      ringing.delete(name);
    }

    meterRing() {
      if (!ringing.has(this.#unmetered.name)) return this.#unmetered.setAlarm(realNow());
    }

    meterEvict() {
      this.ctx.abort("evicted by the benchmark");
    }

    meterSql(query) {
      return this.#unmetered.exec(query).toArray();
    }

    meterBytes() {
      return this.ctx.storage.sql.databaseSize;
    }
  };
}

export const Ledger = metered("LEDGER", objects.Ledger);
export const Inbox = metered("INBOX", objects.Inbox);
export const Nonces = metered("NONCES", objects.Nonces);

function stubOf(env, name) {
  const [, binding, rest] = /^(\w+):(.*)$/s.exec(name);
  return env[binding].getByName(rest);
}

const dueBy = (time) => [...alarms].filter(([, at]) => at <= time).map(([name]) => name);

const COMMANDS = {
  read: () => ({ ...meter, busy: ringing.size + dueBy(Date.now()).length }),

  /** The runtime's alarms go by the real clock, so those that come due are rung from here. */
  async advance(env, ms) {
    aheadMs += ms;
    await Promise.all(dueBy(Date.now()).map((name) => stubOf(env, name).meterRing()));
  },

  async evict(env) {
    const names = [...started];
    started.clear();
    await Promise.allSettled(names.map((name) => stubOf(env, name).meterEvict()));
  },

  ask: (env, names, method, ...values) =>
    Promise.all(names.map((name) => stubOf(env, name)[method](...values))),
};

export default {
  async fetch(request, env, context) {
    if (!request.url.endsWith("/__meter")) return worker.fetch(request, counted(env), context);
    const [command, ...values] = await request.json();
    return Response.json((await COMMANDS[command](env, ...values)) ?? null);
  },
};
