mod tas {
    crate::models::exclusion::lock_models!(sync_kit::spin::RawTasMutex);
}

mod ttas {
    crate::models::exclusion::lock_models!(sync_kit::spin::RawTtasMutex);
}

mod ticket {
    crate::models::exclusion::lock_models!(sync_kit::spin::RawTicketMutex);
}

mod mcs {
    crate::models::exclusion::lock_models!(sync_kit::spin::RawMcsMutex);
}
