// SPDX-License-Identifier: GPL-2.0 OR MIT

import { Fragment } from "react";
import type { ChangeRow, Changes } from "../replies";
import { count, valueName, visible } from "../words";
import { PathText } from "./PathText";
import { Tag } from "./States";

const TONES = { added: "good", changed: "warn", removed: "bad" } as const;

function Row({ row }: { row: ChangeRow }) {
  const typed = row.old && row.new && row.old.type !== row.new.type;
  const [old, next] = [row.old, row.new].map(
    (it) => it && visible(typed ? `${it.type} ${it.data}`.trimStart() : it.data),
  );
  return (
    <li>
      <Tag tone={TONES[row.change]}>{row.change}</Tag>
      <span>
        {row.name === null ? <i>the key</i> : valueName(row.name)}
        {row.title && <small>{visible(row.title)}</small>}
      </span>
      <code>
        {old && <del>{old}</del>}
        {old && next && " → "}
        {next && <ins>{next}</ins>}
      </code>
    </li>
  );
}

export function ChangeRows({ rows }: { rows: ChangeRow[] }) {
  return (
    <ul className="changes">
      {rows.map((row, at) => (
        <Fragment key={JSON.stringify(row)}>
          {row.key !== rows[at - 1]?.key && (
            <li className="path">
              <PathText path={row.key} />
            </li>
          )}
          <Row row={row} />
        </Fragment>
      ))}
    </ul>
  );
}

export function ChangeList({ changes }: { changes: Changes }) {
  const total = changes.added + changes.changed + changes.removed;
  if (total === 0) {
    return <p>Readers would see no change.</p>;
  }
  const parts = (["added", "changed", "removed"] as const).filter((word) => changes[word] > 0);
  return (
    <>
      <p>
        Readers would see {count(total, "change")}:{" "}
        {parts.map((word) => `${changes[word]} ${word}`).join(", ")}.
      </p>
      <ChangeRows rows={changes.rows} />
      {total > changes.rows.length && (
        <p className="dim">And {count(total - changes.rows.length, "more change")}.</p>
      )}
    </>
  );
}
