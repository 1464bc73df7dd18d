"""One model fitted to many days, or at many resolutions."""
