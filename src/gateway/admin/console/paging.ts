/** The overview and a search cover so many accounts at a time, to stay within an invocation's 1,000 subrequests. */
import { html } from "hono/html";
import type { Exchange } from "../../http/exchange.ts";
import { Problem } from "../../http/problem.ts";
import { withQuery } from "./paths.ts";

/** An account's stats, or one search of it, cost 20 requests to objects, or 40 if each needs its second try. */
const ACCOUNTS_PER_PAGE = 20;

/** The accounts of the query's `page`, or else of the page that has its `account`, and a note if there are more. */
export function accountsOnPage({ config, url }: Exchange) {
  const all = [...config.accounts.keys()];
  const pageOf = (index: number) => Math.floor(Math.max(index, 0) / ACCOUNTS_PER_PAGE) + 1;
  const query = Object.fromEntries(url.searchParams);
  const page = Number(query.page || pageOf(all.indexOf(query.account ?? "")));
  const accounts = all.filter((_, index) => pageOf(index) === page);
  if (accounts.length === 0) throw new Problem("not_found", "There are no accounts on this page.");

  const pages = pageOf(all.length - 1);
  const before = (page - 1) * ACCOUNTS_PER_PAGE;
  const onward = withQuery(url.pathname, { q: query.q, page: String((page % pages) + 1) });
  const pager =
    pages > 1 &&
    html`<p class="note warn">This page covers only accounts ${before + 1} to ${before + accounts.length} of ${all.length}.
<a href="${onward}">Check the ${page < pages ? "next" : "first"} accounts</a></p>`;
  return { accounts, pager };
}
