// SPDX-License-Identifier: GPL-2.0 OR MIT
// The controls of forms. Each shows the server's objection to it, if it has the `id` of one.

import { createContext, type ReactNode, useContext, useId, useState } from "react";
import { FieldError, Input, Label, SearchField, Text, TextArea, TextField } from "react-aria-components";
import { useQuery } from "../live";
import type { Layer } from "../replies";
import { sentence, visible } from "../words";

export const FieldFaults = createContext<{ id: string; message: string }[]>([]);

export function useFault(id?: string): string | undefined {
  const fault = useContext(FieldFaults).find((it) => it.id === id);
  return fault && sentence(fault.message);
}

interface Props<T> {
  label: string;
  value: T;
  onChange: (value: T) => void;
  id?: string;
  help?: string;
  autoFocus?: boolean;
}

export function TextBox(props: Props<string> & { rows?: number; isCode?: boolean; suggestions?: string[] }) {
  const { value, onChange, autoFocus, rows, suggestions } = props;
  const fault = useFault(props.id);
  const list = useId();
  const shared = { className: props.isCode ? "code" : "", spellCheck: false, autoComplete: "off" };
  return (
    <TextField
      className="field"
      {...{ value, onChange, autoFocus }}
      isInvalid={Boolean(fault)}
      validationBehavior="aria"
    >
      <Label>{props.label}</Label>
      {rows ? <TextArea {...shared} rows={rows} /> : <Input {...shared} list={suggestions && list} />}
      {suggestions && (
        <datalist id={list}>
          {[...new Set(suggestions)].map((text) => (
            <option key={text} value={text} />
          ))}
        </datalist>
      )}
      {props.help && !fault && <Text slot="description">{props.help}</Text>}
      <FieldError className="fault">{fault}</FieldError>
    </TextField>
  );
}

/** `options` has each choice's value and title. */
export function Choice(props: Props<string> & { options: (readonly [string, string])[] }) {
  const fault = useFault(props.id);
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{props.label}</label>
      <select
        id={id}
        value={props.value}
        onChange={(event) => props.onChange(event.target.value)}
        aria-invalid={Boolean(fault)}
        aria-describedby={`${id}-note`}
      >
        {props.options.map(([value, title]) => (
          <option key={value} value={value}>
            {visible(title)}
          </option>
        ))}
      </select>
      <span id={`${id}-note`} className={fault && "fault"} slot="description">
        {fault ?? props.help}
      </span>
    </div>
  );
}

export function CheckBox({ label, value, onChange }: Props<boolean>) {
  return (
    <label className="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.target.checked)} />
      {label}
    </label>
  );
}

export function SideBySide({ children }: { children: ReactNode }) {
  return <div className="side-by-side">{children}</div>;
}

export function useLayers(): Layer[] {
  return useQuery<{ layers: Layer[] }>("layers").data?.layers ?? [];
}

export function layerOptions(layers: Layer[], chosen: string): [string, string][] {
  const options = layers.map((it): [string, string] => [
    it.name,
    `${it.name} (precedence ${it.precedence}${it.enabled ? "" : ", disabled"})`,
  ]);
  return chosen === "" || layers.some((it) => it.name === chosen) ? options : [[chosen, chosen], ...options];
}

export function LayerChoice({ value, onChange }: Omit<Props<string>, "label">) {
  return <Choice label="Layer" {...{ value, onChange }} options={layerOptions(useLayers(), value)} />;
}

export function PrecedenceBox(props: Omit<Props<string>, "label">) {
  return <TextBox id="precedence" label="Precedence" help="The higher wins." {...props} />;
}

interface SearchProps {
  label: string;
  /** What the address says. The box follows it when that changes. */
  value: string;
  onChange?: (text: string) => void;
  onSubmit?: (text: string) => void;
}

export function SearchBox({ label, value, onChange, onSubmit }: SearchProps) {
  const [state, setState] = useState({ value, text: value });
  if (state.value !== value) {
    setState({ value, text: value });
  }
  const change = (text: string) => {
    setState({ value, text });
    onChange?.(text);
  };
  return (
    <SearchField
      className="search"
      aria-label={label}
      value={state.text}
      onChange={change}
      onSubmit={onSubmit}
    >
      <Input placeholder={label} spellCheck={false} autoComplete="off" />
    </SearchField>
  );
}
