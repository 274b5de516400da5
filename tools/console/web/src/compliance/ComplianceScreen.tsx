// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Button } from "react-aria-components";
import { address, type View } from "../address";
import { refresh, useQuery } from "../live";
import { ChangeDialog } from "../parts/ChangeDialog";
import { openDialog } from "../parts/Dialogs";
import { Empty, Loaded, Tag, Warnings } from "../parts/States";
import type { Compliance, Outcome } from "../replies";
import { count, visible } from "../words";
import { FileDiffs, Findings } from "./Findings";

const faultsOf = (outcomes: Outcome[]) =>
  outcomes.flatMap((it) => it.findings).filter((it) => it.isFault).length;

export function ComplianceScreen({ view }: { view: View }) {
  const result = useQuery<Compliance>("compliance");
  const repairable = result.data?.outcomes.filter((it) => it.isRepairable).map((it) => it.applier) ?? [];
  return (
    <div className="content narrow">
      <div className="heading">
        <h1>Compliance</h1>
        <div className="actions">
          {repairable.length > 1 && (
            <Button className="primary" onPress={() => openDialog(<RepairDialog appliers={repairable} />)}>
              Repair all
            </Button>
          )}
          <Button onPress={refresh}>Check again</Button>
        </div>
      </div>
      <Loaded result={result}>{(found) => <Outcomes found={found} only={view.applier} />}</Loaded>
    </div>
  );
}

function Outcomes({ found, only }: { found: Compliance; only?: string }) {
  const { outcomes, idle, into } = found;
  if (outcomes.length === 0) {
    return (
      <Empty title="There is nothing to check">
        No policy has a setting for any of these appliers: {idle.join(", ")}.
      </Empty>
    );
  }
  const faults = faultsOf(outcomes);
  const settings = outcomes.flatMap((it) => it.findings).length;
  const isWell = faults === 0 && !outcomes.some((it) => it.failure);
  // Those that need something done come first.
  const shown = outcomes
    .filter((it) => !only || it.applier === only)
    .sort((one, other) => faultsOf([other]) - faultsOf([one]));
  return (
    <>
      <div className={isWell ? "note good" : "note bad"}>
        <strong>
          {isWell
            ? `No fault in ${count(settings, "setting")}.`
            : `${faults} of ${count(settings, "setting")} ${faults === 1 ? "is" : "are"} not in force.`}
        </strong>{" "}
        The policy was compared with {into ? `the files below ${visible(into)}` : "this machine"}.
      </div>
      {only && (
        <p>
          <a href={address("compliance")}>Show every applier</a>
        </p>
      )}
      {shown.map((outcome) => (
        <Applier key={outcome.applier} outcome={outcome} />
      ))}
      {idle.length > 0 && !only && <p className="dim">No policy has a setting for {idle.join(", ")}.</p>}
    </>
  );
}

function Applier({ outcome }: { outcome: Outcome }) {
  const { applier, failure } = outcome;
  const faults = faultsOf([outcome]);
  return (
    <section className="card" aria-label={applier}>
      <div className="heading">
        <h2>{applier}</h2>
        {faults > 0 ? (
          <Tag tone="bad">{count(faults, "fault")}</Tag>
        ) : (
          !failure && <Tag tone="good">complies</Tag>
        )}
        {outcome.isRepairable && (
          <div className="actions">
            <Button
              className="primary"
              aria-label={`Repair ${applier}`}
              onPress={() => openDialog(<RepairDialog appliers={[applier]} />)}
            >
              Repair
            </Button>
          </div>
        )}
      </div>
      {failure && <Warnings lines={[failure]} />}
      {outcome.findings.length > 0 && <Findings outcome={outcome} />}
      <FileDiffs outcome={outcome} />
    </section>
  );
}

function showFiles({ outcomes }: Compliance) {
  return outcomes.some((it) => it.files.length > 0) ? (
    outcomes.map((it) => <FileDiffs key={it.applier} outcome={it} />)
  ) : (
    <p>No file would change.</p>
  );
}

function RepairDialog({ appliers }: { appliers: string[] }) {
  return (
    <ChangeDialog<Compliance & { changes?: never }>
      title={`Repair ${appliers.join(", ")}`}
      path="repair"
      request={{ json: { appliers } }}
      confirm="Repair"
      isSweeping
      isUnrecorded
      effect={showFiles}
      onDone={({ outcomes }) => {
        const [files, faults] = [outcomes.flatMap((it) => it.files).length, faultsOf(outcomes)];
        return `Changed ${count(files, "file")}.${faults ? ` Still not in force: ${count(faults, "setting")}.` : ""}`;
      }}
    >
      <p>
        This makes the files, and the programs that read them, what the policy says. Edits by hand to the
        policy's settings are lost.
      </p>
    </ChangeDialog>
  );
}
