"""The paper's own experiment, with its published figures beside ours."""
