super::exclusion::sleeping_lock_models!(sync_kit::RawFairMutex);
