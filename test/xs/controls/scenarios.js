// Scenarios with planted faults, which the allocation count must catch.

const scenario = (step, rounds) => () => ({ step, rounds, verify() {} });

export const clean = scenario((round) => round * 0.5);
export const object = scenario((round) => ({ round }));
export const string = scenario((round) => `round ${round}`);
export const firstRoundOnly = scenario((round) => (round === 0 ? {} : undefined));
export const lastRoundOnly = scenario((round) => (round === 9999 ? {} : undefined));
export const enoughToCollect = scenario(() => new ArrayBuffer(40 << 10), 1000);

export const throwing = scenario(() => {
  throw new Error("planted in step");
});

export function unverified() {
  return {
    step() {},
    verify(rounds) {
      throw new Error(`planted after ${rounds} rounds`);
    },
  };
}
