from service.steps.protocol import Step

STEPS: list[Step] = []
