// The grammar, run by the engine that VS Code uses.
const assert = require('node:assert');
const { readFileSync } = require('node:fs');
const { test } = require('node:test');
const oniguruma = require('vscode-oniguruma');
const { INITIAL, Registry } = require('vscode-textmate');

const grammar = new Registry({
  onigLib: oniguruma
    .loadWASM(readFileSync(require.resolve('vscode-oniguruma/release/onig.wasm')))
    .then(() => oniguruma),
  loadGrammar: async () => require('./capasm.tmLanguage.json'),
}).loadGrammar('source.capasm');

// For each line, each piece that has a scope, with the first two parts of that.
const LINES = {
  'next: MOV r31 0x1f ; mov r1': 'next=entity.name MOV=keyword.other r31=variable.language 0x1f=constant.numeric ; mov r1=comment.line',
  '    restrict r32 RW': 'restrict=keyword.other RW=constant.language',
  '    load_at $dst add': 'load_at=entity.name $dst=variable.parameter',
  '%include <std>': '%include=keyword.control <std>=string.other',
  '%include "a;b.s"': '%include=keyword.control "a;b.s"=string.quoted',
  '  %macro twice(x: reg)': '%macro=keyword.control twice=entity.name',
  '  %stable mem[x] % 2': '%stable=keyword.control mem=support.function %=keyword.operator 2=constant.numeric',
  '#encode(jmp pc)': '#=keyword.operator encode=support.function jmp=keyword.other pc=variable.language',
  'halt:': 'halt=entity.name',
};

for (const [line, expected] of Object.entries(LINES)) {
  test(line, async () => {
    const scoped = (await grammar).tokenizeLine(line, INITIAL).tokens.filter(({ scopes }) => scopes.length > 1);
    const shown = scoped.map(({ startIndex, endIndex, scopes }) =>
      `${line.slice(startIndex, endIndex)}=${scopes.at(-1).split('.', 2).join('.')}`);
    assert.strictEqual(shown.join(' '), expected);
  });
}
