// SPDX-License-Identifier: GPL-2.0 OR MIT
import { keyAddress } from "../address";
import { LayerTag, Tag } from "../parts/States";
import { Table } from "../parts/Table";
import type { Finding, Outcome } from "../replies";
import { sentence, visible, visibleLines } from "../words";

export function StateTag({ finding }: { finding: Finding }) {
  const tone = finding.isFault ? "bad" : finding.state === "ignored" ? "plain" : "good";
  return <Tag tone={tone}>{finding.state.replace("-", " ")}</Tag>;
}

/** The faults come first. */
export function Findings({ outcome }: { outcome: Outcome }) {
  const rows = outcome.findings.map((finding, at) => ({ finding, at }));
  rows.sort((one, other) => Number(other.finding.isFault) - Number(one.finding.isFault));
  return (
    <Table
      label={`Settings of ${outcome.applier}`}
      kind="findings"
      columns={["Setting", "State", "Layer", "Detail"]}
    >
      {rows.map(({ finding, at }) => {
        const { setting, source, layer, reason, file } = finding;
        return (
          <tr key={at}>
            <th scope="row">
              {source ? (
                <a href={keyAddress(source.key, source.name)}>{visible(setting)}</a>
              ) : setting === "*" ? (
                "The whole file"
              ) : (
                visible(setting)
              )}
            </th>
            <td>
              <StateTag finding={finding} />
            </td>
            <td>{layer && <LayerTag name={layer} />}</td>
            <td>{reason ? sentence(reason) : <span className="code dim">{visible(file ?? "")}</span>}</td>
          </tr>
        );
      })}
    </Table>
  );
}

/** What a repair would do to each file. */
export function FileDiffs({ outcome }: { outcome: Outcome }) {
  return outcome.files.map(({ file, diff }) => {
    const lines = visibleLines(diff.trimEnd())
      .split("\n")
      .map((text, at) => ({ text, at }));
    return (
      <figure key={file} className="diff">
        <figcaption>
          A repair would change <span className="code">{visible(file)}</span>
        </figcaption>
        <pre>
          {lines.slice(diff.startsWith("---") ? 2 : 0).map(({ text, at }) => (
            <span key={at} className={{ "+": "good", "-": "bad", "@": "dim" }[text.charAt(0)]}>
              {`${text}\n`}
            </span>
          ))}
        </pre>
      </figure>
    );
  });
}
