/**
 * Judges a run from plain notes. Of a call: its callers' `answers`, the `sends` that reached its provider,
 * the `executions` in that provider's books, the `notices` that the app got of its outcome, what the admin
 * API `listed`, and at the very end its repeat (`again`) and the `reads` of its object.
 */

/** Of the unknown calls whose fate their provider can prove. */
const SETTLED_SHARE = 0.99;

export const isDone = ({ kind }) => kind === "done";
const toldOf = ({ answers }, kind) => answers.some((answer) => answer.kind === kind);

const doubtsOf = ({ notices }) => notices.filter(({ outcome }) => !outcome);
const outcomesOf = ({ notices }) => notices.filter(({ outcome }) => outcome);
const freedTimes = (call) => outcomesOf(call).filter(({ outcome }) => outcome === "not_executed").length;
export const lastOutcome = (call) =>
  call.listed ? undefined : outcomesOf(call).sort((a, b) => b.at - a.at)[0];

export const wasUnknown = (call) =>
  call.notices.length > 0 || Boolean(call.listed) || toldOf(call, "unknown") || call.answers.length === 0;

/** A reversal whose answer was lost can only be repeated, and KICC does not say what it answers then. */
export const isProvable = ({ route, executions, reversedUnheard }) =>
  route.proves.includes(executions.length > 0 ? "executed" : "absent") && !reversedUnheard;

/** Many providers would hide a second arrival. It is let off under one provider key, or on a freed key. */
function isDuplicate(call) {
  const taken = call.sends.filter(({ turnedAway }) => !turnedAway);
  const distinct = new Set(taken.map(({ key }, i) => key ?? i));
  return call.executions.length > 1 || distinct.size > 1 + freedTimes(call);
}

function isWrong({ outcome, providerId, at }, { executions, reversed }) {
  if (outcome === "reversed") return !reversed;
  if (outcome === "not_executed") return executions.some(({ arrivedAt }) => arrivedAt < at);
  return reversed || !executions.some(({ id }) => providerId === undefined || providerId === id);
}

function isUntrue({ kind }, call) {
  const stands = call.executions.length > 0 && !call.reversed;
  if (kind === "done" || kind === "already_executed") return !stands;
  if (kind === "reversed") return !call.reversed;
  return kind !== "unknown" && !(kind === "budget_exceeded" && call.shopper);
}

function isLost({ answers, again }) {
  const seen = answers.filter(isDone);
  return seen.length > 0 && !(again?.replayed && seen.every(({ digest }) => digest === again.digest));
}

/** What a repeat may get after each outcome. A freed key is a new call, which anything may befall. */
const AFTER = { executed: ["done", "already_executed"], reversed: ["reversed"] };

/** Each doubt is announced once and ended once. Only a key that was freed can come into doubt again. */
function hasMiscountedNotices(call) {
  const [doubts, outcomes] = [doubtsOf(call).length, outcomesOf(call).length];
  return doubts !== outcomes + (call.listed ? 1 : 0) || doubts > freedTimes(call) + 1;
}

export const isUnannounced = (call) =>
  wasUnknown(call) && (doubtsOf(call).length === 0 || call.notices.some(({ delivered }) => !delivered));

function overspent(calls, { budget, price }) {
  const byShopper = Map.groupBy(
    calls.filter(({ shopper }) => shopper),
    ({ shopper }) => shopper.name,
  );
  const spent = (own) => own.reduce((sum, { executions }) => sum + executions.length * price, 0);
  return [...byShopper].filter(([, own]) => spent(own) > budget).map(([name]) => ({ reference: name }));
}

/** Each of these gives what it finds at fault. They are for when settling has come to rest. */
export const AT_REST = {
  "settled wrongly": ({ calls }) =>
    calls.filter((call) => outcomesOf(call).some((notice) => isWrong(notice, call))),
  "provable but unsettled, past 1%": ({ calls }) => {
    const provable = calls.filter((call) => wasUnknown(call) && isProvable(call));
    const left = provable.filter((call) => !lastOutcome(call));
    return provable.length - left.length < provable.length * SETTLED_SHARE ? left : [];
  },
  "unknown, and the app not told": ({ calls }) => calls.filter(isUnannounced),
  "not one outcome_settled id for each doubt": ({ calls }) => calls.filter(hasMiscountedNotices),
  "unsettled, and not listed for a person": ({ calls }) =>
    calls.filter((call) => wasUnknown(call) && !lastOutcome(call) && call.listed?.nextCheckAt !== null),
  "events not acknowledged": ({ events }) => events.filter(({ refused }) => refused),
  "events lost": ({ events }) => events.filter(({ delivered }) => !delivered),
  "events under more than one webhook-id": ({ events }) => events.filter(({ ids }) => ids.length > 1),
};

/** These are for after every call has been repeated. */
export const AT_THE_END = {
  duplicates: ({ calls }) => calls.filter(isDuplicate),
  "lost replies": ({ calls }) => calls.filter(isLost),
  "untrue answers": ({ calls }) =>
    calls.filter((call) => [...call.answers, call.again].some((answer) => answer && isUntrue(answer, call))),
  "repeats that belie the outcome": ({ calls }) =>
    calls.filter((call) => AFTER[call.settledAs]?.includes(call.again?.kind) === false),
  "budgets overspent": ({ calls, ...limits }) => overspent(calls, limits),
  "owners lost": ({ calls }) => calls.filter(({ reads }) => reads && reads.owner !== 200),
  "objects open to a stranger": ({ calls }) => calls.filter(({ reads }) => reads && reads.stranger !== 403),
};

/** What the run should have met and did not. Without these, some verdicts would pass by having nothing to judge. */
export function neverMet({ calls, objectsReset }) {
  const outcomes = calls.flatMap(outcomesOf);
  const seen = new Set(outcomes.flatMap(({ by, outcome }) => [by, outcome]));
  if (calls.some((call) => toldOf(call, "budget_exceeded"))) seen.add("budget_exceeded");
  if (calls.some(({ reads }) => reads)) seen.add("an owner");
  if (objectsReset > 0) seen.add("a reset");
  const ways = ["lookup", "event", "resend", "reversal", "not_executed"];
  return [...ways, "budget_exceeded", "an owner", "a reset"]
    .filter((wanted) => !seen.has(wanted))
    .map((reference) => ({ reference }));
}

/** Samples of one process under steady load. The first half is for caches to fill. */
export function grown(samples) {
  const [from, to] = [samples[samples.length >> 1], samples.at(-1)];
  const limits = { heap: from.heap * 1.1 + 2, resident: from.resident * 1.25 };
  return Object.keys(limits)
    .filter((name) => to[name] > limits[name])
    .map((reference) => ({ reference }));
}
