"""What the models that run period by period share: their policies, and the exact price of one."""
