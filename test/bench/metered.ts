// The Worker with a back door, and a meter on its objects' storage.
import worker, * as objects from "../support/worker.ts";

const cursors = [];
const meter = { alarmsSet: 0, alarmsRung: 0 };

function metered(Base) {
  return class extends Base {
    constructor(ctx, env) {
      const { storage } = ctx;
      const exec = storage.sql.exec.bind(storage.sql);
      const setAlarm = storage.setAlarm.bind(storage);
      storage.sql.exec = (...query) => {
        const cursor = exec(...query);
        // A cursor's counts are final once it has been read, and can be asked for only inside its own object.
        queueMicrotask(() => cursors.push([cursor.rowsRead, cursor.rowsWritten]));
        return cursor;
      };
      storage.setAlarm = (time) => {
        meter.alarmsSet++;
        return setAlarm(time);
      };
      super(ctx, env);
    }
    bytes() {
      return this.ctx.storage.sql.databaseSize;
    }
    alarm() {
      meter.alarmsRung++;
      return super.alarm();
    }
  };
}

export const Ledger = metered(objects.Ledger);
export const Inbox = metered(objects.Inbox);
export const Nonces = metered(objects.Nonces);

export default {
  fetch(request, env, context) {
    if (new URL(request.url).pathname !== "/__meter") return worker.fetch(request, env, context);
    const total = (column) => cursors.reduce((sum, cursor) => sum + cursor[column], 0);
    return Response.json({ ...meter, rowsRead: total(0), rowsWritten: total(1) });
  },
};
