import type { Command } from 'commander';

export function addInterfaceCommands(_program: Command): void {}
