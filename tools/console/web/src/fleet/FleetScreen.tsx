// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useEffect } from "react";
import { address, type View } from "../address";
import { refresh, useQuery } from "../live";
import { Empty, Loaded, Tag, type Tone } from "../parts/States";
import { Pager, pageOf, Table } from "../parts/Table";
import type { Machine, Rollout } from "../replies";
import { count, localTime, sentence, visible } from "../words";

const STATES: Partial<Record<string, { tone: Tone; meaning: string }>> = {
  forged: { tone: "bad", meaning: "" },
  replayed: { tone: "bad", meaning: "" },
  unsigned: { tone: "bad", meaning: "" },
  silent: { tone: "warn", meaning: "" },
  refused: { tone: "bad", meaning: "It keeps what it had." },
  behind: { tone: "warn", meaning: "It may be off, or unable to reach etcd." },
  paused: { tone: "warn", meaning: "" },
  drifted: { tone: "bad", meaning: "" },
  overridden: { tone: "warn", meaning: "" },
  ahead: { tone: "warn", meaning: "" },
  waiting: { tone: "plain", meaning: "It is in a later stage." },
  current: { tone: "good", meaning: "" },
  "left-out": { tone: "plain", meaning: "" },
  withdrawn: { tone: "plain", meaning: "It has removed the layer." },
  idle: { tone: "plain", meaning: "Its group has no layers." },
};
const ORDER = Object.keys(STATES);
/** Machines report to etcd, so the registry's version says nothing of them. */
const RELOAD_MS = 10_000;

const distinct = (texts: string[]) => [...new Set(texts)];
const machinesIn = (rows: Machine[]) => distinct(rows.map((it) => it.machine)).length;

export function FleetScreen({ view }: { view: View }) {
  const result = useQuery<{ machines: Machine[]; rollouts: Rollout[] }>("fleet");
  useEffect(() => {
    const timer = setInterval(() => document.hidden || refresh(), RELOAD_MS);
    return () => clearInterval(timer);
  }, []);
  return (
    <div className="content narrow">
      <div className="heading">
        <h1>Fleet</h1>
      </div>
      {result.failure?.message.startsWith("give --etcd") ? (
        <Empty title="This machine knows no fleet">
          Make one with <code>regctl fleet init</code>, or join one with <code>regctl fleet enroll</code>.
        </Empty>
      ) : (
        <Loaded result={result}>
          {({ machines, rollouts }) => (
            <>
              {rollouts.map(({ group, layer, text, ending }) => (
                <p key={`${group} ${layer}`} className="card">
                  <Tag tone={ending ? "bad" : "warn"}>roll-out</Tag> {sentence(text)}
                </p>
              ))}
              <Groups rows={machines} view={view} />
            </>
          )}
        </Loaded>
      )}
    </div>
  );
}

function Groups({ rows, view }: { rows: Machine[]; view: View }) {
  if (rows.length === 0) {
    return <Empty title="No machine has reported">A machine shows here once regsync runs on it.</Empty>;
  }
  const filter = (state: string | undefined, chosen: Machine[]) => (
    <a
      key={state}
      href={address("fleet", { state })}
      aria-current={view.state === state ? "page" : undefined}
      className={state && STATES[state]?.tone}
    >
      <b>{machinesIn(chosen)}</b> {state ?? "in all"}
    </a>
  );
  const shown = rows.filter((it) => !view.state || it.state === view.state);
  shown.sort((one, other) => ORDER.indexOf(one.state) - ORDER.indexOf(other.state));
  return (
    <>
      <nav className="totals" aria-label="Machines by state">
        {filter(undefined, rows)}
        {ORDER.filter((state) => rows.some((it) => it.state === state)).map((state) =>
          filter(
            state,
            rows.filter((it) => it.state === state),
          ),
        )}
      </nav>
      {shown.length === 0 && <Empty title="No machine is in this state" />}
      {distinct(shown.map((it) => it.group)).map((group) => (
        <Group key={group} group={group} rows={shown.filter((it) => it.group === group)} view={view} />
      ))}
    </>
  );
}

/** A key or a hash is drawn short, and is still whole when it is copied. */
function Reason({ text }: { text: string }) {
  const parts = text.split(/\b([0-9a-f]{64})\b/).map((part, at) => ({ part, at }));
  return parts.map(({ part, at }) =>
    at % 2 ? (
      <code key={at} className="hash" title={part}>
        {part}
      </code>
    ) : (
      part
    ),
  );
}

function Group({ group, rows, view }: { group: string; rows: Machine[]; view: View }) {
  const page = pageOf(rows, view.group === group ? view.offset : undefined);
  return (
    <section className="card" aria-label={visible(group)}>
      <div className="heading">
        <h2>{visible(group)}</h2>
        <span className="dim">{count(machinesIn(rows), "machine")}</span>
      </div>
      <Pager page={page} to={(offset) => address("fleet", { ...view, group, offset })} />
      <Table
        label={`Machines of ${visible(group)}`}
        kind="machines"
        columns={["Machine", "Layer", "State", "Reported"]}
      >
        {page.rows.map(({ machine, layer, version, state, reason, signature, reported }) => (
          <tr key={`${machine} ${layer}`}>
            <th scope="row">{visible(machine)}</th>
            <td>
              {visible(layer ?? "")}
              {version !== null && <small>version {version}</small>}
            </td>
            <td>
              <Tag tone={STATES[state]?.tone}>{state}</Tag>
              <small>
                {reason && <Reason text={sentence(reason)} />} {STATES[state]?.meaning}
              </small>
            </td>
            <td className="dim">
              {reported && localTime(reported)}
              {reported && signature !== "signed" && <small>{signature}</small>}
            </td>
          </tr>
        ))}
      </Table>
    </section>
  );
}
