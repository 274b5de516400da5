// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Fragment } from "react";
import { Button } from "react-aria-components";
import { address, go, type View } from "../address";
import { useQuery } from "../live";
import { SearchBox } from "../parts/Fields";
import { Panel } from "../parts/Panel";
import { Empty, Loaded, Tag } from "../parts/States";
import { Pager } from "../parts/Table";
import type { Edit, Page, RecordedChange, Timeline } from "../replies";
import { localTime, valueName, visible } from "../words";
import { Edits } from "./Edits";
import { openUndo } from "./UndoDialog";

function who({ author }: RecordedChange): string {
  return visible(author ? (author.login ? `${author.login} as ` : "") + author.user : "unknown");
}

export function HistoryScreen({ view }: { view: View }) {
  const { key, name, layer, user, before } = view;
  const filters = { key, name, layer, user };
  const isFiltered = Object.values(filters).some((it) => it !== undefined);
  const result = useQuery<Timeline>("history", { ...filters, before });
  const filter = (label: string, member: "key" | "layer" | "user") => (
    <SearchBox
      label={label}
      value={view[member] ?? ""}
      onSubmit={(text) =>
        go(
          address("history", {
            ...filters,
            name: member === "key" ? undefined : name,
            [member]: text.trim() || undefined,
          }),
        )
      }
    />
  );
  return (
    <div className="columns">
      <div className="content narrow">
        <div className="heading">
          <h1>History{name !== undefined && ` of ${valueName(name)}`}</h1>
          {isFiltered && <a href={address("history")}>Show all changes</a>}
        </div>
        <div className="filters">
          {filter("Only below a key", "key")}
          {filter("Only in a layer", "layer")}
          {filter("Only by a user", "user")}
        </div>
        <Loaded result={result}>
          {({ rows, hasMore }) => (
            <>
              {rows.length > 0 ? (
                <Days rows={rows} view={view} />
              ) : isFiltered ? (
                <Empty title="No change matches" />
              ) : (
                <Empty title="Nothing has changed yet">
                  Each change will be here, with its author and a way to undo it.
                </Empty>
              )}
              <div className="actions">
                {before && <Button onPress={() => go(address("history", filters))}>Newest</Button>}
                {hasMore && (
                  <Button onPress={() => go(address("history", { ...filters, before: rows.at(-1)?.number }))}>
                    Older
                  </Button>
                )}
              </div>
            </>
          )}
        </Loaded>
      </div>
      {view.change && <ChangePanel key={view.change} view={view} />}
    </div>
  );
}

function Days({ rows, view }: { rows: Timeline["rows"]; view: View }) {
  const dayOf = (it: RecordedChange) =>
    new Date(it.time).toLocaleDateString(undefined, { dateStyle: "full" });
  return [...new Set(rows.map(dayOf))].map((day) => (
    <Fragment key={day}>
      <h2 className="day">{day}</h2>
      <ol className="timeline">
        {rows
          .filter((it) => dayOf(it) === day)
          .map((change) => (
            <li key={change.number} className={String(change.number) === view.change ? "chosen" : undefined}>
              <span>
                <a href={address("history", { ...view, change: change.number, offset: undefined })}>
                  {visible(change.message || change.subject || `Change ${change.number}`)}
                </a>{" "}
                {change.isUnconfirmed && <Tag tone="warn">will be undone unless confirmed</Tag>}
              </span>
              <small>{new Date(change.time).toLocaleTimeString()}</small>
              <small>
                Change {change.number} by <strong>{who(change)}</strong> · {change.size}
                {change.message && change.subject && ` · ${visible(change.subject)}`}
              </small>
            </li>
          ))}
      </ol>
    </Fragment>
  ));
}

function ChangePanel({ view }: { view: View }) {
  const asked = { number: view.change, offset: view.offset };
  const result = useQuery<RecordedChange & { edits: Page<Edit> }>("change", asked);
  return (
    <Panel
      title={`Change ${view.change}`}
      closed={address("history", { ...view, change: undefined, offset: undefined })}
    >
      <Loaded result={result}>
        {(change) => (
          <>
            {change.message && <p className="headline">{visible(change.message)}</p>}
            <p className="dim">
              By {who(change)}
              {change.author && ` with ${visible(change.author.program)}`}, {localTime(change.time)}
            </p>
            {change.isUndoable && (
              <div className="actions">
                <Button onPress={() => openUndo(change.number)}>Undo this change</Button>
              </div>
            )}
            <Pager page={change.edits} to={(offset) => address("history", { ...view, offset })} />
            <Edits rows={change.edits.rows} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}
