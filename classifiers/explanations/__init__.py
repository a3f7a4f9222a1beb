"""What a fitted model looked at: SHAP values, kernel weights and occlusion."""
