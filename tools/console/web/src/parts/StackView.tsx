// SPDX-License-Identifier: GPL-2.0 OR MIT
// The layers that have an entry for one name, drawn with the best-ranked on top.

import type { ReactNode } from "react";
import { useQuery } from "../live";
import type { Content, Layer, RankedEntry, Stack } from "../replies";
import { sentence, visible } from "../words";
import { Tag, Warnings } from "./States";

const ACTS = {
  value: "",
  tombstone: "deletes the value",
  blanket: "deletes all values that it does not set",
  key: "has the key",
  hidden: "hides the key",
  forgotten: "data that history has forgotten",
};

export const act = (it: Content) => (it.isDeletion ? "deletes the key, with all below it" : ACTS[it.kind]);

export function EntryText({ entry }: { entry: Content }) {
  return entry.value ? (
    <>
      <code>{visible(entry.value.data)}</code>
      {entry.isSoft && <i> if missing</i>}
    </>
  ) : (
    <i>{act(entry)}</i>
  );
}

export function StackView({ stack, actions }: { stack: Stack; actions?: (entry: RankedEntry) => ReactNode }) {
  const layers = useQuery<{ layers: Layer[] }>("layers").data?.layers;
  const titled = (name: string) => layers?.find((it) => it.name === name)?.title ?? name;
  return (
    <>
      <p className="headline">{visible(stack.headline)}.</p>
      <ol className="stack" aria-label="Layers, the highest first">
        {stack.entries.map((entry) => (
          <li key={`${entry.kind} ${entry.layer} ${entry.sequence}`} className={entry.reason}>
            <div className="stack-head">
              <strong>{visible(titled(entry.layer))}</strong>
              <small>precedence {entry.precedence}</small>
              {entry.reason === "wins" && <Tag tone="good">wins</Tag>}
            </div>
            <div className="stack-data">
              <EntryText entry={entry} /> <small>{entry.value?.type}</small>
            </div>
            {entry.reason !== "wins" && (
              <small>{sentence(entry.outcome.replace(/^./, (it) => it.toUpperCase()))}</small>
            )}
            {actions && <div className="actions small">{actions(entry)}</div>}
          </li>
        ))}
      </ol>
      {stack.withheld && <Warnings lines={["layers that you may not read are left out"]} />}
    </>
  );
}
