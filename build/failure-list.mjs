// Suites print one after another, and a CI may keep only the end. So what failed is gathered, and said again last.
import { appendFileSync } from 'node:fs';
import { relative } from 'node:path';

const LONGEST_CAUSE = 400;

function causeOf({ message, expected, actual, stacks }) {
  const inTest = stacks?.find(({ file }) => file.includes('/test/'));
  const place = inTest ? `${relative('.', inTest.file)}:${inTest.line}: ` : '';
  const values = actual && actual !== 'undefined' ? ` Got ${actual}, not ${expected}` : '';
  return `${place}${message}${values}`.replace(/\s+/g, ' ').slice(0, LONGEST_CAUSE);
}

/** A Vitest reporter. It adds to the file that `TEST_FAILURE_LIST` names. */
export const listsFailures = {
  onTestRunEnd(modules, unhandled) {
    if (!process.env.TEST_FAILURE_LIST) return;
    const failures = unhandled.map((error) => [`Unhandled in ${error.VITEST_TEST_PATH ?? 'the run'}`, [error]]);
    for (const module of modules) {
      const file = relative('.', module.moduleId);
      for (const group of [module, ...module.children.allSuites()]) failures.push([file, group.errors()]);
      for (const test of module.children.allTests('failed'))
        failures.push([`${file} > ${test.fullName}`, test.result().errors]);
    }
    for (const [name, [first]] of failures)
      if (first)
        appendFileSync(process.env.TEST_FAILURE_LIST, `Node ${process.version}: ${name}\n  ${causeOf(first)}\n`);
  },
};
