// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Button } from "react-aria-components";
import { CheckBox, Choice, TextBox, useFault } from "../parts/Fields";
import type { Control, Field } from "../replies";
import { sentence, visible } from "../words";

interface Props {
  control: Control;
  value: Field | null;
  onChange: (value: Field) => void;
}

export function OptionControl({ control, value, onChange }: Props) {
  const { kind, choices, takes } = control;
  const shared = { id: `option ${control.id}`, label: visible(control.label), onChange };
  const text = typeof value === "string" ? value : "";
  switch (kind) {
    case "box":
      return <CheckBox {...shared} value={value === true} />;
    case "choice": {
      const none =
        control.initial === null ? [["", control.isRequired ? "Choose one" : "None"] as const] : [];
      return (
        <Choice
          {...shared}
          value={text}
          options={[...none, ...choices.map((title, at) => [String(at), title] as const)]}
        />
      );
    }
    case "lines":
      return <TextBox {...shared} value={text} rows={4} help="One on each line." />;
    case "pairs":
      return <Pairs {...shared} pairs={Array.isArray(value) ? value : []} />;
    default:
      return (
        <TextBox
          {...shared}
          value={text}
          rows={text.includes("\n") ? 4 : undefined}
          help={sentence(takes)}
          suggestions={choices.length ? choices : undefined}
        />
      );
  }
}

interface PairsProps {
  id: string;
  label: string;
  pairs: [string, string][];
  onChange: (pairs: [string, string][]) => void;
}

function Pairs({ id, label, pairs, onChange }: PairsProps) {
  const fault = useFault(id);
  const rows = pairs.map(([name, data], at) => ({ name, data, at }));
  return (
    <fieldset>
      <legend>{label}</legend>
      {rows.map(({ name, data, at }) => (
        <div key={at} className="pair">
          <TextBox
            label={`Name ${at + 1}`}
            value={name}
            onChange={(name) => onChange(pairs.with(at, [name, data]))}
            autoFocus={name === ""}
          />
          <TextBox
            label={`Value ${at + 1}`}
            value={data}
            onChange={(data) => onChange(pairs.with(at, [name, data]))}
          />
          <Button aria-label={`Remove item ${at + 1}`} onPress={() => onChange(pairs.toSpliced(at, 1))}>
            Remove
          </Button>
        </div>
      ))}
      {fault && <p className="fault">{fault}</p>}
      <div className="actions small">
        <Button onPress={() => onChange([...pairs, ["", ""]])}>Add an item</Button>
      </div>
    </fieldset>
  );
}
