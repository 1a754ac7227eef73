/** The last 24 hours as stacked bars. Widths are percentages, so that the labels keep their size on any screen. */
import { html } from "hono/html";
import { type Hour, lastHours } from "../../store/counts.ts";
import { sum } from "../stats.ts";
import type { Html } from "./page.ts";
import { digits } from "./parts.ts";

/** In pixels. One bad outcome among thousands must still show. */
const [TOP, BASE, LEAST] = [20, 130, 2];

/** The least round number that is not below `count`, and whose half is whole. */
function ceilingOf(count: number): number {
  const unit = 10 ** Math.max(String(count).length - 2, 0);
  const step = [2, 4, 6, 10, 20, 30, 40, 60, 80].find((each) => each * unit >= count) ?? 100;
  return step * unit;
}

/** `tones` names the outcomes from the bottom up, each with its colour's class. */
export function chart(title: string, tones: Record<string, string>, hours: readonly Hour<string>[]): Html {
  const outcomes = Object.keys(tones);
  const bars = lastHours().map((hour) => {
    const own = hours.filter(({ at }) => at === hour);
    const values = outcomes.map((outcome) => sum(own.map(({ counts }) => counts[outcome] ?? 0)));
    return { hour: new Date(hour), values };
  });
  const ceiling = ceilingOf(Math.max(...bars.map(({ values }) => sum(values))));
  const totals = outcomes.map((_, i) => sum(bars.map(({ values }) => values[i] ?? 0)));
  const phrases = (values: number[]) => values.map((value, i) => `${digits(value)} ${outcomes[i]}`);

  const grid = [0, 0.5, 1].map((share) => {
    const y = BASE - share * (BASE - TOP);
    return html`<line x2="100%" y1="${y}" y2="${y}"/><text x="-6" y="${y + 4}" text-anchor="end">${(share * ceiling).toLocaleString("en", { notation: "compact" })}</text>`;
  });
  const columns = bars.map(({ hour, values }, index) => {
    const at = (offset: number) => `${(((index + offset) * 100) / bars.length).toFixed(2)}%`;
    const clock = hour.toISOString().slice(11, 16);
    let y = BASE;
    const blocks = Object.values(tones).map((tone, i) => {
      if (!values[i]) return "";
      const height = Math.max(Math.round((values[i] / ceiling) * (BASE - TOP)), LEAST);
      y -= height;
      return html`<rect class="${tone}" x="${at(0.12)}" y="${y}" width="3.2%" height="${height}"/>`;
    });
    const label = hour.getUTCHours() % 6 === 0 && html`<text x="${at(0.5)}" y="${BASE + 17}">${clock}</text>`;
    return html`<g><title>${clock} UTC: ${phrases(values).join(", ")}</title>${blocks}${label}</g>`;
  });
  const legend = Object.values(tones).map(
    (tone, i) => html`<span><i class="${tone}"></i>${phrases(totals)[i]}</span>`,
  );
  return html`<figure class="card"><figcaption class="bar"><b>${title}</b>${legend}</figcaption>
<svg height="${BASE + 22}" role="img" aria-label="${title} in each of the last 24 hours: ${phrases(totals).join(", ")} in all">${grid}${columns}</svg></figure>`;
}
