// SPDX-License-Identifier: GPL-2.0 OR MIT
// Why one value is what it is, and what became of it on the machine.

import { Button } from "react-aria-components";
import { address } from "../address";
import { StateTag } from "../compliance/Findings";
import { useQuery } from "../live";
import { openDialog } from "../parts/Dialogs";
import { Panel } from "../parts/Panel";
import { StackView } from "../parts/StackView";
import { Loaded, Tag } from "../parts/States";
import type { Effects, RankedEntry, ValueStack } from "../replies";
import { sentence, valueName, visible } from "../words";
import { RemoveDialog, ValueDialog } from "./ValueDialog";

export function ValuePanel({ path, name, closed }: { path: string; name: string; closed: string }) {
  const result = useQuery<ValueStack>("value", { key: path, name });
  const effects = useQuery<Effects>("effects", { key: path, name }).data?.effects ?? [];
  const actions = (stack: ValueStack) => (entry: RankedEntry) => {
    const opened = { path, name, stack, layer: entry.layer };
    const where = visible(entry.layer);
    return (
      entry.kind !== "blanket" && (
        <>
          <Button aria-label={`Edit in ${where}`} onPress={() => openDialog(<ValueDialog {...opened} />)}>
            Edit
          </Button>
          <Button
            aria-label={`Remove from ${where}`}
            onPress={() => openDialog(<RemoveDialog {...opened} />)}
          >
            Remove
          </Button>
        </>
      )
    );
  };
  return (
    <Panel title={valueName(name)} closed={closed}>
      <Loaded result={result}>
        {(stack) => (
          <>
            <StackView stack={stack} actions={actions(stack)} />
            <div className="actions">
              <Button onPress={() => openDialog(<ValueDialog {...{ path, name, stack }} />)}>
                Set in a layer
              </Button>
              <a href={address("history", { key: path, name })}>History of this value</a>
            </div>
            {stack.policy && (
              <>
                <h3>Policy</h3>
                <a href={address("policies", { id: stack.policy.id })}>{visible(stack.policy.title)}</a>
              </>
            )}
          </>
        )}
      </Loaded>
      {effects.length > 0 && <h3>On the machine</h3>}
      {effects.map(({ applier, finding, isKnown, isOutranked }) => (
        <p key={`${applier} ${finding.setting} ${finding.file}`}>
          <a href={address("compliance", { applier })}>{applier}</a>{" "}
          {isOutranked ? (
            <Tag>outranked</Tag>
          ) : isKnown ? (
            <StateTag finding={finding} />
          ) : (
            <Tag>not checked</Tag>
          )}
          {finding.file && <small className="code">{visible(finding.file)}</small>}
          {isKnown && finding.reason && <small>{sentence(finding.reason)}</small>}
        </p>
      ))}
    </Panel>
  );
}
