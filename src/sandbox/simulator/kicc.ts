import { hmac, isJson, isTimely, Nonces, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { type Fields, json, numberText, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type WebhookOptions, webhooks } from "./webhooks.ts";

interface KiccWebhook extends WebhookOptions {
  notiType?: string;
  pgCno?: string;
}

const SUCCESS = { respCd: "0000", respMsg: "Success" };

const REVERSAL_STRINGS = ["tid", "svcId", "bizrNo", "mercTrxNo", "tokenKey", "alotMonth", "tranDt", "tranTm"];
const REVERSAL_NUMBERS = ["trxAmt", "vatAmt", "svcAmt"];
const NOT_IN_A_REVERSAL = ["taxFreeAmt", "userData"];

// KICC's own failure codes are not known, so these repeat the HTTP status.
const refuse = (status: number, respMsg: string) => json(status, { respCd: `E${status}`, respMsg });

export async function startKicc(options: ProviderOptions<{ channelId: string; secret: string }>) {
  const credentials = { channelId: randomKey("CH"), secret: randomKey("secret"), ...options.credentials };
  const nonces = new Nonces();
  const approvals = new Map<string, Fields>();
  const reversed = new Set<string>();

  function handle(call: Call): Reply {
    const { channelId, secret } = credentials;
    const timestamp = call.header("x-kicc-timestamp");
    const nonce = call.header("x-kicc-nonce");
    if (call.header("x-kicc-channelid") !== channelId) return refuse(401, "Unknown channel");
    if (call.url !== call.path) return refuse(400, "No endpoint takes a query");
    const signature = hmac("sha256", secret, [channelId, call.path, timestamp, nonce, call.body], "base64");
    if (call.header("x-kicc-authorization") !== signature) return refuse(401, "Invalid signature");
    if (!isTimely(call, Number(timestamp))) return refuse(401, "Timestamp is out of range");
    if (!nonce || !nonces.spend(nonce)) return refuse(401, "Nonce is missing or has already been used");

    if (call.method !== "POST" || !/^\/smpy\/kiccpay\/req(Aprv|Cancel|Rtran)$/.test(call.path)) {
      return refuse(404, "Not found");
    }
    const body = isJson(call.header("content-type")) && parseObject(call.body);
    if (!body) return refuse(400, "The body must be a JSON object, sent as application/json");
    const reference = text(body.mercTrxNo) ?? "";
    if (call.path.endsWith("/reqRtran")) return reverse(reference, body);
    const pgCno = text(body.pgCno) ?? nextId();
    if (call.path.endsWith("/reqAprv")) approvals.set(reference, body);
    call.execute(reference, pgCno);
    return json(200, { ...SUCCESS, mercTrxNo: body.mercTrxNo, trxAmt: body.trxAmt, pgCno });
  }

  /** What KICC says to a reversal that finds nothing to reverse is not known, so it is the worst: a refusal. */
  function reverse(reference: string, body: Fields): Reply {
    const wrong =
      REVERSAL_STRINGS.find((name) => typeof body[name] !== "string") ??
      REVERSAL_NUMBERS.find((name) => numberText(body[name]) === undefined) ??
      NOT_IN_A_REVERSAL.find((name) => name in body);
    if (wrong) return refuse(400, `${wrong} is missing, of the wrong type or not allowed`);
    const approval = approvals.get(reference);
    if (!approval) return refuse(200, "No such approval");
    const differing = [...REVERSAL_STRINGS, ...REVERSAL_NUMBERS].find(
      (name) => text(body[name]) !== text(approval[name] ?? 0),
    );
    if (differing) return refuse(200, `${differing} is not the approval's`);
    approvals.delete(reference);
    reversed.add(reference);
    return json(200, { ...SUCCESS, mercTrxNo: reference });
  }

  return {
    ...(await serve(handle, options)),
    credentials,
    /** A reversed approval still counts among `executions`. */
    isReversed: (reference: string) => reversed.has(reference),
    sample: (reference: string) =>
      samplePost("/smpy/kiccpay/reqAprv", {
        tid: "7000001",
        svcId: "SVC001",
        bizrNo: "0000000000",
        mercTrxNo: reference,
        tokenKey: "t".repeat(64),
        alotMonth: "00",
        tranDt: "20260102",
        tranTm: "030405",
        trxAmt: SAMPLE.amount,
        taxFreeAmt: 0,
        userData: { id: SAMPLE.id, name: SAMPLE.name },
      }),
    ...webhooks((url, given: KiccWebhook = {}) => {
      const { notiType = "10", pgCno = nextId() } = given;
      return jsonWebhook(url, given, {
        resCd: "0000",
        resMsg: "Success",
        notiType,
        pgCno,
        amount: SAMPLE.amount,
      });
    }),
  };
}
