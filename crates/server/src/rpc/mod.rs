//! The gRPC services.

mod admin;
mod chunk;
mod domain;
mod download;
mod home;
mod participant;
mod row;

use std::sync::Arc;

use tokio::sync::Semaphore;
use tonic::{
    Response, Status,
    service::{Routes, interceptor::InterceptedService},
};
use tonic_health::pb::health_server::{Health, HealthServer};
use triveil_proto::{
    CHUNK_BYTES, DESCRIPTORS, MAX_HOME_REQUEST_BYTES, Phase, Reason,
    v1::{
        self, admin_service_server::AdminServiceServer, domain_service_server::DomainServiceServer,
        home_service_server::HomeServiceServer, participant_service_server::ParticipantServiceServer,
    },
};

pub(crate) use self::download::with_body;
use crate::{
    auth::Auth,
    survey::{Batcher, Surveys},
};

/// The most surveys in one list.
const MAX_LISTED: u32 = 1000;
/// A chunk of a row, with room for its other fields.
const MAX_REQUEST_BYTES: usize = CHUNK_BYTES + 1024;

type Answer<T> = Result<Response<T>, Status>;

fn too_late(phase: Phase) -> Status {
    Reason::TooLate.because(format!("{phase} is over"))
}

pub(crate) struct Services {
    auth: Arc<Auth>,
    surveys: Arc<Surveys>,
    batcher: Batcher,
    /// One for each core, for making messages that take real work.
    heavy_work: Arc<Semaphore>,
    /// Homes' batches wait here, and not for a connection, which would time out and look like an outage.
    /// One is made ready while another is written.
    home_writes: Semaphore,
}

impl Services {
    pub(crate) fn new(auth: Arc<Auth>, surveys: Arc<Surveys>, batcher: Batcher) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            auth,
            surveys,
            batcher,
            heavy_work: Arc::new(Semaphore::new(cores)),
            home_writes: Semaphore::new(2),
        }
    }

    pub(crate) fn into_routes(self, health: HealthServer<impl Health>) -> Routes {
        let services = Arc::new(self);
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let built_in = "the descriptors are built into the program";
        // A home's requests are large, so its token is checked before they are read.
        let (homes, checker) = (HomeServiceServer::from_arc(services.clone()), services.clone());
        let homes = InterceptedService::new(
            homes.max_decoding_message_size(MAX_HOME_REQUEST_BYTES),
            move |request| checker.admit_home(request),
        );
        Routes::new(
            ParticipantServiceServer::from_arc(services.clone()).max_decoding_message_size(MAX_REQUEST_BYTES),
        )
        .add_service(homes)
        .add_service(
            DomainServiceServer::from_arc(services.clone()).max_decoding_message_size(MAX_REQUEST_BYTES),
        )
        .add_service(AdminServiceServer::from_arc(services).max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(health.max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(reflection().build_v1().expect(built_in).max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(
            reflection().build_v1alpha().expect(built_in).max_decoding_message_size(MAX_REQUEST_BYTES),
        )
    }

    async fn list(&self, request: &v1::ListSurveysRequest) -> Result<v1::ListSurveysResponse, Status> {
        let store = &self.surveys.store;
        let records = if request.include_ended {
            store.newest_surveys(MAX_LISTED).await?
        } else {
            store.open_surveys().await?
        };
        let older = records.len().saturating_sub(MAX_LISTED as usize);
        Ok(v1::ListSurveysResponse {
            surveys: records.into_iter().skip(older).map(|record| record.survey).collect(),
        })
    }
}
