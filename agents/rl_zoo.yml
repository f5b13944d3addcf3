# PPO settings for RL Zoo. `masr leaderboard --policy RUN_FOLDER` follows whatever is added here:
# normalize, frame_stack and wrappers.
MASkiRental-v0:
  policy: MlpPolicy
  n_envs: 64
  n_timesteps: 300000
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  gamma: 1.0
  learning_rate: lin_0.003
  ent_coef: 0.05
