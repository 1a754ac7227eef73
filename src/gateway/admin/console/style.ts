/** The console's only stylesheet. It is sent inline, and the CSP names it by its hash. */
export const STYLE = `
:root{color-scheme:light dark;--page:#f6f7f9;--card:#fff;--line:#dfe3e8;--text:#1b2230;--quiet:#5a6475;--link:#2353b8;--good:#176b42;--warn:#855000;--bad:#b0261e}
@media(prefers-color-scheme:dark){:root{--page:#101319;--card:#181c24;--line:#2d3440;--text:#e3e7ee;--quiet:#9aa5b6;--link:#8fb4ff;--good:#6fd19d;--warn:#eebc62;--bad:#ff968d}}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--text);font:14px/1.5 system-ui,sans-serif;overflow-wrap:anywhere}
header{background:var(--card);border-bottom:1px solid var(--line)}
header>div,main{max-width:1240px;margin:auto;padding:12px 20px}
main{padding-bottom:48px}
header>div,nav,.bar,.row{display:flex;flex-wrap:wrap;align-items:center;gap:8px 16px}
header a{color:inherit;font-size:16px;font-weight:700}
[role=search]{display:flex;flex:1;gap:6px;max-width:480px;margin:0 auto}
h1{margin:16px 0 12px;font-size:22px}
h1 code{font-size:inherit}
h2{margin:32px 0 8px;font-size:17px}
h3{margin:16px 0 -4px;font-size:14px}
p{margin:8px 0}
a{color:var(--link);text-decoration:none}
a:hover{text-decoration:underline}
:focus-visible{outline:2px solid var(--link);outline-offset:2px}
code{font:13px/21px ui-monospace,monospace;white-space:pre-wrap;unicode-bidi:isolate}
time{white-space:nowrap;font-variant-numeric:tabular-nums}
.quiet,th,dt{color:var(--quiet)}
main .good{color:var(--good)}main .warn{color:var(--warn)}main .bad{color:var(--bad)}
.badge{padding:2px 9px;border-radius:12px;background:color-mix(in srgb,currentColor 11%,transparent);font-size:12px;font-weight:600;white-space:nowrap;vertical-align:middle}
.card,.note,table{margin:8px 0;background:var(--card);border:1px solid var(--line);border-radius:8px}
.card{padding:16px}
.card :is(h1,h3),form.card>input+p{margin-top:0}
.note{padding:10px 14px;border-left:3px solid}
table{width:100%;border-spacing:0}
th,td{padding:9px 14px;text-align:left;vertical-align:baseline}
th{font-size:12px;font-weight:600;white-space:nowrap}
td{border-top:1px solid var(--line)}
td code{display:block;min-width:110px}
.accounts .badge{font-size:13px}
nav{gap:4px;margin:12px 0}
nav a{padding:5px 12px;border-radius:6px;color:var(--quiet)}
nav [aria-current]{background:var(--line);color:var(--text);font-weight:600}
.bar{justify-content:space-between}
.bar nav{margin:0}
dl{display:grid;grid-template-columns:150px 1fr;gap:8px 16px}
dd{margin:0}
.pair,.tiles{display:grid;grid-template-columns:1fr 1fr;gap:12px;margin:12px 0}
.tiles{grid-template-columns:repeat(4,1fr)}
.pair>.card,.tiles>.card{min-width:0;margin:0}
.tiles p{padding-block:10px}
.tiles b{display:block;font-size:26px;line-height:1.3}
figcaption b{flex:auto}
figcaption span{color:var(--quiet);font-size:12px}
i{display:inline-block;width:9px;height:9px;margin-right:6px;border-radius:50%;background:currentColor}
svg{display:block;width:calc(100% - 36px);margin-left:30px;overflow:visible;font-size:11px;text-anchor:middle}
rect{fill:currentColor;opacity:.85}
g:hover rect{opacity:1}
line{stroke:var(--line)}
text{fill:var(--quiet)}
ol{list-style:none}
li{position:relative;display:grid;grid-template-columns:200px 1fr;gap:0 12px;margin-left:4px;padding:0 0 14px 20px;border-left:1px solid var(--line)}
li:last-child{padding-bottom:0;border-color:transparent}
li i{position:absolute;top:0;left:-5px;box-sizing:content-box;border:solid var(--card);border-width:6px 0;border-radius:0;background:radial-gradient(currentColor 65%,var(--card) 72%)}
li>time{color:var(--quiet);font-size:13px}
li p{margin:2px 0 0}
li p span+span:before{content:" · "}
.choices form{display:flex;flex-direction:column;align-items:start}
.choices label{width:100%;margin-top:auto}
.choices .pledge{display:flex;gap:8px;align-items:baseline;margin:0 0 14px}
button,input:not([type=checkbox]){padding:7px 14px;border:1px solid var(--line);border-radius:6px;background:var(--card);color:inherit;font:inherit}
button{cursor:pointer;font-weight:600}
header button{white-space:nowrap}
main button{border:0;background:var(--link);color:var(--card)}
main .danger{background:var(--bad)}
.choices :invalid button{opacity:.45}
.narrow{max-width:400px;margin:10vh auto;padding:24px}
[type=search],[type=text],[type=password]{width:100%;min-width:0}
label>input:not([type=checkbox]){margin:4px 0 14px;border-color:var(--quiet)}
@media(max-width:860px){
header>div,main{padding-inline:14px}
thead{display:none}
table,tbody,tr{display:block}
tr{padding:10px 0}
tr+tr{border-top:1px solid var(--line)}
td{display:grid;grid-template-columns:96px 1fr;justify-items:start;padding:2px 14px;border:0}
td:before{content:attr(data-label);color:var(--quiet)}
dl{grid-template-columns:104px 1fr}
.pair,li{grid-template-columns:1fr}
.tiles,.accounts tr{display:grid;grid-template-columns:1fr 1fr}
.accounts td{display:block}
.accounts td:before{display:block;font-size:12px}
.accounts td:first-child:before,.accounts td:last-child:before{content:none}
.accounts td:first-child{order:-2}
.accounts td:last-child{order:-1}
header a{margin-right:auto}
[role=search]{order:1;flex-basis:100%;max-width:none}
}`;
