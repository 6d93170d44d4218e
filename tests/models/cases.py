"""Every model and variant at a tiny size: a config's `model` section, by variant id."""

_RESNET_SE_LSTM = {"name": "resnet_se_lstm", "width": 0.25}
_SE_RESNET = {
    "name": "se_resnet_bilstm",
    "width": 1 / 32,
    "lstm_features": 256,
    "dense_features": 512,
}
_MARESNET = {"name": "maresnet_bigru", "width": 1 / 32, "gru_features": 256, "dense_features": 512}
_RESNET = {**_MARESNET, "kernels": (3,), "attention": False}
_UNET = {"name": "mse_unet_cbam", "width": 0.125, "features": (64,) * 5, "mse_features": (64,) * 5}
_CNN_LSTM = {"name": "cnn_lstm", "width": 0.25, "steps": 50}

BASELINES = ("deepsleepnet", "tinysleepnet", "attnsleep", "u_time")
TINY = {
    "resnet_se_lstm": _RESNET_SE_LSTM,
    "resnet_se_lstm-plain": {**_RESNET_SE_LSTM, "se": False, "lstm_activation": "tanh"},
    "se_resnet_bilstm": {**_SE_RESNET, "stacks": 2},
    "se_resnet_bilstm-34": {**_SE_RESNET, "depth": 34, "se": False, "stacks": 1},
    "maresnet_bigru": {**_MARESNET, "kernels": (3, 5)},
    "maresnet_bigru-resnet": {**_RESNET, "context": "none", "activation": "relu"},
    "maresnet_bigru-cnn-gru": {**_RESNET, "context": "gru", "residual": False},
    "mse_unet_cbam": _UNET,
    "mse_unet_cbam-plain": {**_UNET, "mse": False, "cbam": False},
    "cnn_lstm": _CNN_LSTM,
    "cnn_lstm-serial": {**_CNN_LSTM, "network": "serial", "frame": 1},
    "cnn_lstm-cnn2d": {**_CNN_LSTM, "network": "cnn2d", "width": 0.0625},
    "spectral_gru": {"name": "spectral_gru", "width": 0.25, "members": 2},
    "spectral_gru-adaptive": {
        "name": "spectral_gru",
        "width": 0.25,
        "members": 2,
        "adaptive": True,
    },
    "deepsleepnet": {"name": "deepsleepnet", "width": 1 / 16, "fine_steps": 3, "coarse_steps": 2},
    "tinysleepnet": {"name": "tinysleepnet", "width": 1 / 8, "steps": 3},
    "attnsleep": {"name": "attnsleep", "width": 1 / 4, "steps": 10, "se_features": 6},
    "u_time": {"name": "u_time", "width": 1 / 4},
}

# The layer that Grad-CAM takes by default; None for a model without convolutions.
LAST_MAP = {
    "deepsleepnet": "encoder_fine",
    "tinysleepnet": "encoder",
    "attnsleep": "encoder_fine",
    "u_time": "encoder",
    "resnet_se_lstm": "encoder/block3",
    "se_resnet_bilstm": "encoder",
    "maresnet_bigru": "encoder",
    "mse_unet_cbam": "encoder",
    "cnn_lstm": "encoder",
    "spectral_gru": None,
}
