import type { StageSpec } from '../../../shared/job/spec';
import type { Flow } from '../../../shared/job/traits';
import type { Stage, StepContext } from '../contracts';

/** Each stage loads on first use, so that a job pays only for its own. `input` is what is known of the items it will get. */
export async function createStage(spec: StageSpec, input: Flow, context: StepContext): Promise<Stage> {
  switch (spec.kind) {
    case 'csv':
      return (await import('./csv/stage')).csvStage(spec, context);
    case 'convert':
      return (await import('./convert/stage')).convertStage(spec, context);
    case 'parts':
      return (await import('./parts/stage')).partsStage();
    case 'zip':
      return (await import('./zip/stage')).zipStage(spec, input, context);
    case 'unzip':
      return (await import('./unzip/stage')).unzipStage(spec, input, context);
    case 'gzip':
      return (await import('./gzip/stages')).gzipStage(spec, context);
    case 'gunzip':
      return (await import('./gzip/stages')).gunzipStage();
    case 'rotate':
    case 'split':
      return (await import('./cutting/stage')).cuttingStage(spec, context);
    case 'range':
      return (await import('./cutting/range')).rangeStage(spec);
  }
}
